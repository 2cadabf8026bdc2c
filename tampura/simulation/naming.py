"""Find the operator for an action that a user names, with values that the streams may never have given."""

from collections.abc import Sequence
from typing import Any

from tampura.base.errors import counted, did_you_mean, input_error
from tampura.grounding.atoms import Fact, atoms_of, written
from tampura.grounding.guards import guards
from tampura.grounding.task import Operator, Task
from tampura.language.literals import atom_of
from tampura.language.model import ActionSchema, Atom, Parameter
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.actions import Action
from tampura.simulation.calls import brief, python_name
from tampura.simulation.lazy import LazyTask


def operator_for(lazy: LazyTask, start: Snapshot, action: Any) -> Operator:
    """The operator that applies at the start. Raises `InputError` if there is none.

    The action is an `Action`, PDDL text, a tuple of its name and arguments, or has those as attributes. An
    argument that is no object yet becomes a result of its stream: the user vouches for what that certifies.
    """
    name, *given = words_of(action)
    schemas = schemas_named(lazy.problem.domain.actions, name, len(given))
    values = [lazy.objects.value_of(one) for one in given]
    for schema in schemas:
        assignment = {
            parameter.name: value for parameter, value in zip(schema.parameters, values, strict=True)
        }
        for atom in guards(schema.precondition):
            _certify(lazy, atom, assignment)
    names = _names(lazy, schemas[0].parameters, values)
    if None in names:
        stranger = given[names.index(None)]
        wanted = " or ".join(schemas[0].parameters[names.index(None)].types)
        hint = did_you_mean(stranger, lazy.objects.values) if isinstance(stranger, str) else ""
        raise input_error(f"{brief(stranger)} in '{name}' is no {wanted}", None, hint)
    fact: Fact = (schemas[0].name, *filter(None, names))
    for operator in _candidates(lazy, start, fact):
        lazy.confirm([(lazy.refresh(start), operator)])
    if operators := _candidates(lazy, start, fact):
        return operators[0]
    raise input_error(f"{written(fact)} {obstacle(lazy.ground(), lazy.refresh(start), fact)}")


def schemas_named(actions: Sequence[ActionSchema], name: str, arguments: int | None) -> list[ActionSchema]:
    """The domain's actions with this name, and so many parameters. Raises `InputError` if there is none."""
    named = [action for action in actions if python_name(action.name) == python_name(name)]
    if not named:
        hint = did_you_mean(name, (action.name for action in actions))
        raise input_error(f"the domain has no action '{name}'", None, hint)
    if not (fitting := [action for action in named if arguments in (None, len(action.parameters))]):
        takes = counted(len(named[0].parameters), "argument")
        raise input_error(f"'{named[0].name}' takes {takes}, not {arguments}")
    return fitting


def why_inapplicable(task: Task, state: int, words: Fact) -> str:
    """Why no action that begins with these words, in lower case, applies in a state."""
    schemas = schemas_named(task.problem.domain.actions, words[0], None)
    like = [
        one
        for one in task.operators
        if one.action.name == schemas[0].name
        and tuple(map(str.lower, one.arguments[: len(words) - 1])) == words[1:]
    ]
    if task.goal.holds(state):
        return "The goal holds, so no action is needed."
    if not like:
        if len(words) - 1 > len(schemas[0].parameters):
            schemas_named(schemas, words[0], len(words) - 1)
        known = {name.lower() for one in task.operators for name in one.arguments}
        known |= {name.lower() for name in task.problem.objects}
        if strangers := [word for word in words[1:] if word not in known]:
            raise input_error(f"there is no object '{strangers[0]}'", None, did_you_mean(strangers[0], known))
        return f"{written(words)} {obstacle(task, state, words)}."
    nearest = min(
        like, key=lambda one: ((state ^ one.precondition.masks[1]) & one.precondition.masks[0]).bit_count()
    )
    if nearest.precondition.holds(state):
        return f"{nearest} has not been tried" + ", as it waits for a stream" * bool(nearest.assumes) + "."
    return f"{nearest} {obstacle(task, state, (nearest.action.name, *nearest.arguments))}."


def obstacle(task: Task, state: int, action: Fact) -> str:
    """Why an action does not apply in a state, as the end of a sentence."""
    operators = _named(task, action)
    if not operators:
        return "can never apply in this problem, as a fact that it needs is false and stays so"
    fixed, true = operators[0].precondition.masks
    unmet = [
        f"{task.atoms.name(atom)} is {'true' if state >> atom & 1 else 'false'}"
        for atom in atoms_of((state ^ true) & fixed)
    ]
    return f"does not apply here, as {' and '.join(unmet[:3]) or 'its precondition does not hold'}"


def words_of(action: Any) -> Sequence[Any]:
    """The name and the arguments of an action, in any form that `operator_for` takes."""
    if isinstance(action, str):
        return atom_of(action)
    if isinstance(action, Action) or (hasattr(action, "name") and hasattr(action, "arguments")):
        return action.name, *action.arguments
    if isinstance(action, tuple | list) and action and isinstance(action[0], str):
        return action
    raise input_error(f"{brief(action)} is not an action", None, 'Write "(pick cup)", or ("pick", "cup").')


def _names(lazy: LazyTask, parameters: Sequence[Parameter], values: Sequence[Any]) -> list[str | None]:
    return [lazy.objects.name_of(value, one.types) for one, value in zip(parameters, values, strict=True)]


def _certify(lazy: LazyTask, atom: Atom, assignment: dict[str, Any]) -> None:
    """Have a stream give these values, if one certifies the atom and has not done so yet."""
    values = [
        assignment[term] if term in assignment else lazy.objects.values.get(term) for term in atom.terms
    ]
    for stream in lazy.problem.domain.streams:
        for certified in (one for one in stream.certified if one.predicate == atom.predicate):
            own = dict(zip(certified.terms, values, strict=True))
            if (
                not stream.outputs
                or stream.fluents
                or any(p.name not in own for p in stream.parameters + stream.outputs)
            ):
                continue
            for needed in stream.domain:
                _certify(lazy, needed, own)
            inputs = _names(lazy, stream.parameters, [own[one.name] for one in stream.parameters])
            outputs = tuple(own[one.name] for one in stream.outputs)
            is_misspelt = any(isinstance(one, str) and not lazy.objects.name_of(one) for one in outputs)
            if None not in inputs and not is_misspelt:
                lazy.ground()
                call = lazy.streams.call(stream, tuple(filter(None, inputs)))
                if not lazy.streams.is_result(call, outputs):
                    lazy.streams.release(call, outputs)
                return


def _candidates(lazy: LazyTask, start: Snapshot, action: Fact) -> list[Operator]:
    state = lazy.refresh(start)
    return [operator for operator in _named(lazy.ground(), action) if operator.precondition.holds(state)]


def _named(task: Task, action: Fact) -> list[Operator]:
    return [one for one in task.operators if one.arguments == action[1:] and one.action.name == action[0]]
