"""Read a domain definition."""

from collections.abc import Sequence
from dataclasses import replace

from tampura.base.errors import input_error
from tampura.language.definitions import Definition, check_sections, fields, section_name
from tampura.language.formulas import FormulaReader, is_accumulator, unsupported
from tampura.language.model import HIDDEN_STATE, ActionSchema, Axiom, Domain, Stream, literals_in
from tampura.language.sexpressions import Group, Word, as_group, operands
from tampura.language.streams import STREAM_SECTIONS, StreamReader
from tampura.language.vocabulary import Vocabulary, name_and_rest, scope_of

_SECTIONS = (":requirements", ":types", ":constants", ":predicates", ":functions", ":action", ":derived")
_REFUSED = {
    ":durative-action": "durative actions",
    ":process": "processes",
    ":event": "events",
    ":constraints": "constraints",
    ":axiom": "PDDL 1.2 axioms",
    ":task": "hierarchical tasks",
    ":method": "hierarchical methods",
}
_ACTION_FIELDS = {
    ":parameters": "parameters",
    ":vars": "vars",
    **dict.fromkeys((":precondition", ":preconditions"), "precondition"),
    **dict.fromkeys((":effect", ":effects"), "effect"),
    **dict.fromkeys((":uconds", ":ucond"), "uconds"),
    **dict.fromkeys((":ueffects", ":ueffect"), "ueffects"),
}


def declare_domain(definition: Definition, names: Vocabulary) -> list[str]:
    """Enter the domain's types, constants, predicates and functions. Returns the constants."""
    check_sections(definition, _SECTIONS + STREAM_SECTIONS, _REFUSED, names)
    constants = []
    names.declare_types([section.rest for section in definition.sections(":types")])
    for section in definition.sections(":constants"):
        with names.noting():
            constants += names.declare_objects(section.rest)
    for node in definition.contents(":predicates"):
        with names.noting():
            names.declare(names.predicates, node)
    for node in definition.contents(":functions"):
        with names.noting():
            if isinstance(node, Word) and node.key.lstrip("-") not in ("", "number"):
                raise unsupported(f"object fluents (functions of type '{node.text}')", node)
            if isinstance(node, Group) and not is_accumulator(node):
                names.declare(names.functions, node)
    return constants


def read_domain(
    definition: Definition, stream_files: Sequence[Definition], constants: list[str], formulas: FormulaReader
) -> Domain:
    """The lifted domain. Its names and the problem's objects must be declared first."""
    names = formulas.names
    axioms, streams, actions = [], [], []
    for section in definition.sections(":derived"):
        with names.noting():
            formulas.derived.add(_declare_derived(section, names))
    for holder in (definition, *stream_files):
        if holder is not definition:
            check_sections(holder, STREAM_SECTIONS, _REFUSED, names)
        for section in holder.sections(*STREAM_SECTIONS):
            with names.noting():
                streams += StreamReader(formulas, pddlstream=holder is not definition).read(section)
    for section in definition.sections(":derived"):
        with names.noting():
            axioms.append(_axiom(section, formulas))
    for section in definition.sections(":action"):
        with names.noting():
            actions.append(_action(section, formulas))
    with names.noting():
        axioms = _stratified(axioms)
    # Public domains name objects that only their problems declare. Those are constants in effect.
    own = names.used_objects.union(constants)
    domain = Domain(
        definition.name.text,
        names.supertypes,
        {name: types for name, types in names.objects.items() if name in own},
        {signature.name: signature for signature in names.predicates.values()},
        {signature.name: signature for signature in names.functions.values()},
        tuple(actions),
        tuple(axioms),
        tuple(streams),
        definition.path,
        definition.requires(HIDDEN_STATE) is not None,
        names.object_type,
        includes=definition.includes,
    )
    _check_streams(streams, domain, names)
    conditions = (tuple(atom for atom in one.domain if atom.predicate in domain.changing) for one in streams)
    pairs = zip(streams, conditions, strict=True)
    return replace(domain, streams=tuple(replace(stream, conditions=own) for stream, own in pairs))


def _action(section: Group, formulas: FormulaReader) -> ActionSchema:
    name = section_name(section)
    given = fields(section.items[2:], _ACTION_FIELDS, formulas.names)
    nothing = Group([], section.position)
    lists = [as_group(given.get(key, nothing), "a list of variables") for key in ("parameters", "vars")]
    parameters = tuple(parameter for group in lists for parameter in formulas.names.parameters(group.items))
    scope = scope_of(parameters)
    action = ActionSchema(
        name.text,
        parameters,
        formulas.condition(given.get("precondition", nothing), scope),
        formulas.effect(given.get("effect", nothing), scope),
        formulas.atoms(given.get("uconds", nothing), scope),
        formulas.uncertain_effect(given.get("ueffects", nothing), scope),
        position=name.position,
    )
    if action.states_probabilities and action.is_uncertain:
        raise given["ueffects"].error(
            f"'{name.text}' has both stated probabilities and :ueffects",
            "Move the probabilistic atoms of :effect into :ueffects, or split the action in two.",
        )
    return action


def _declare_derived(section: Group, names: Vocabulary) -> str:
    head = section.rest[0] if section.rest else section
    name, _ = name_and_rest(head, "a predicate")
    if name.key not in names.predicates:
        names.declare(names.predicates, head)
    return names.predicates[name.key].name


def _axiom(section: Group, formulas: FormulaReader) -> Axiom:
    head, body = operands(section, 2, "(:derived (NAME ?x ...) CONDITION)")
    name, rest = name_and_rest(head, "a predicate")
    parameters = formulas.names.parameters(rest)
    scope = scope_of(parameters)
    use = Group([name, *(Word(parameter.name, name.position) for parameter in parameters)], head.position)
    predicate = formulas.names.atom(use, scope).predicate
    return Axiom(predicate, parameters, formulas.condition(body, scope), position=name.position)


def _stratified(axioms: list[Axiom]) -> list[Axiom]:
    """The axioms, each in a stratum above every derived predicate that it negates."""
    strata = {axiom.name: 0 for axiom in axioms}
    uses = [(axiom, atom, positive) for axiom in axioms for atom, positive in literals_in(axiom.body)]
    settled = False
    while not settled:
        settled = True
        for axiom, atom, positive in uses:
            least = strata[atom.predicate] + (not positive) if atom.predicate in strata else 0
            if least > len(strata):
                raise input_error(
                    f"'{axiom.name}' depends on a derived predicate's own negation",
                    atom.position,
                    "A derived predicate may recur only outside 'not'.",
                )
            if least > strata[axiom.name]:
                strata[axiom.name], settled = least, False
    return [replace(axiom, stratum=strata[axiom.name]) for axiom in axioms]


def _check_streams(streams: list[Stream], domain: Domain, names: Vocabulary) -> None:
    seen = set()
    for stream in streams:
        if stream.kind != "rule" and stream.name.lower() in seen:
            names.note(
                input_error(f"stream '{stream.name}' is declared twice", stream.position, "Rename one.")
            )
        seen.add(stream.name.lower())
        for other in streams if stream.fluents and not stream.outputs else ():
            for atom in other.domain + (other.certified if other is not stream else ()):
                if atom.predicate in stream.contextual:
                    message = (
                        f"'{atom.predicate}' comes from a test with :fluents, so no other stream can use it"
                    )
                    hint = "Give it a predicate of its own, and combine the two in a :derived rule."
                    names.note(input_error(message, atom.position, hint))
        for atom in stream.domain:
            is_allowed = stream.yields_tuples and stream.kind == "stream" and not stream.fluents
            if atom.predicate in domain.changing and not is_allowed:
                names.note(
                    input_error(
                        f"a stream's :domain cannot use '{atom.predicate}', which actions change",
                        atom.position,
                        "Move it to the precondition of the action that uses the stream.",
                    )
                )
