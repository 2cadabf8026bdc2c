"""Short digests, which tell whether what a count or a policy rests on has changed."""

import ast
import inspect
import textwrap
from collections import defaultdict

from tampura.language.model import Cost, Problem, walk
from tampura.simulation.matching import Functions
from tampura.simulation.modules import digest_of


def of_problem(problem: Problem) -> str:
    """A digest of all that a policy rests on but the start. Comments, layout and order do not count."""
    domain = problem.domain
    static = [atom for atom in problem.init if atom.predicate not in domain.changing]
    schemas = *domain.actions, *domain.axioms, *domain.streams
    parts = *schemas, *static, *problem.objects.items(), problem.goal
    parts += tuple((stream.name, stream.fluents) for stream in domain.streams if stream.fluents)
    return digest_of(*sorted(map(_stable_text, parts)))


def of_numbers(problem: Problem) -> dict[str, float]:
    """The problem's numbers that only bindings can have a use for: all but the costs."""
    nodes = (node for action in problem.domain.actions for node in walk(action.effect))
    costs = {node.function.predicate for node in nodes if isinstance(node, Cost) and node.function}
    values = problem.function_values.items()
    return {str(atom).lower(): float(value) for atom, value in values if atom.predicate not in costs}


def of_actions(problem: Problem, functions: Functions) -> dict[str, dict[str, str]]:
    """For each action, digests of its certain effects and of the code that simulates it."""
    effects: defaultdict[str, list[str]] = defaultdict(list)
    for action in problem.domain.actions:
        effects[action.name].append(_stable_text((action.parameters, action.effect)))
    code = functions.controllers | functions.dynamics | functions.steps
    return {
        name.lower(): {
            "effect": digest_of(*parts),
            "controller": of_code(code[name].function) if name in code else "",
        }
        for name, parts in effects.items()
    }


def of_code(function: object) -> str:
    """A digest of the function's text, without comments, docstrings or layout. Empty if it has none."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))  # type: ignore[arg-type]
    except (OSError, TypeError, SyntaxError):
        return ""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return digest_of("".join(ast.unparse(tree).split()))


def _stable_text(part: object) -> str:
    """The `repr` of a part of the lifted model, with the class names that saved digests were made of."""
    text = repr(part).replace("ActionSchema(", "Action(")
    return text.replace("Probabilistic(probabilities=", "Chance(odds=")
