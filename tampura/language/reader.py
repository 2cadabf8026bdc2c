"""Read a problem together with its domain, and report every mistake in either."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from tampura.base.errors import InputError, Mistake, Position, input_error
from tampura.language import contingent
from tampura.language.definitions import Definition, check_sections, definitions_in
from tampura.language.domains import declare_domain, read_domain
from tampura.language.formulas import FormulaReader, conjoin, is_accumulator, number, unsupported
from tampura.language.model import (
    NOTHING,
    Atom,
    Cost,
    Formula,
    Metric,
    Not,
    Or,
    Probabilistic,
    Problem,
    When,
    conjuncts,
    walk,
)
from tampura.language.sexpressions import Group, Node, Word, as_word, operands
from tampura.language.source import source_of
from tampura.language.vocabulary import MAX_MISTAKES, TooManyMistakes, Vocabulary, name_and_rest

_SECTIONS = (":domain", ":requirements", ":objects", ":init", ":goal", ":goal-reward", ":metric", ":length")
_REFUSED = {":constraints": "constraints", ":htn": "hierarchical tasks", ":horizon": "finite horizons"}
_METRICS: dict[tuple[str, str], Metric] = {
    ("minimize", "total-cost"): "cost",
    ("minimize", "total-time"): "time",
    ("maximize", "reward"): "reward",
    ("maximize", "goal-achieved"): "probability",
    ("maximize", "goal-probability"): "probability",
}


def read(domain: Definition, problem: Definition | None, streams: Sequence[Definition] = ()) -> Problem:
    """The lifted model. Without a problem, that of the domain alone, with an empty goal."""
    if problem is None:
        nothing = Group([Word(":goal", domain.name.position)], domain.name.position)
        problem = Definition("problem", domain.name, [nothing], domain.path)
    names = Vocabulary()
    overflow = []
    try:
        model = _read(domain, problem, streams, formulas := FormulaReader(names))
        if not names.mistakes and len(formulas.accumulators) > 1:  # only the metric's own one counts
            other = "total-cost" if model.metric == "reward" else "reward"
            return _read(domain, problem, streams, FormulaReader(Vocabulary(), ignored=other))
        if not names.mistakes:
            return model
    except TooManyMistakes:
        overflow.append(Mistake(f"stopped after {MAX_MISTAKES} mistakes"))
    in_order = sorted(dict.fromkeys(names.mistakes), key=lambda mistake: _place(mistake.position, domain))
    raise InputError(*in_order, *overflow)


def read_text(text: str, name: str = "<text>") -> Problem:
    """The model of a text that holds a domain, and perhaps a problem and streams."""
    found = definitions_in(source_of(text, name))
    domains, problems, streams = ([d for d in found if d.kind == k] for k in ("domain", "problem", "stream"))
    if not domains:
        raise found[0].name.error("the text defines no domain", "Add (define (domain ...)).")
    return read(domains[0], problems[0] if problems else None, streams)


def domain_name(problem: Definition) -> Word | None:
    """The name in a problem's `(:domain ...)`, if it has one."""
    named = problem.contents(":domain")
    return as_word(named[0], "the domain's name") if named else None


def _place(position: Position | None, domain: Definition) -> tuple[bool, str, int, int]:
    source, line, column = position or domain.name.position
    return source.name != domain.name.position.source.name, source.name, line, column


def _read(
    domain: Definition, problem: Definition, streams: Sequence[Definition], formulas: FormulaReader
) -> Problem:
    names = formulas.names
    constants = declare_domain(domain, names)
    check_sections(problem, _SECTIONS, _REFUSED, names)
    for section in problem.sections(":objects"):
        with names.noting():
            names.declare_objects(section.rest)
    lifted = read_domain(domain, streams, constants, formulas)
    names.in_domain = False
    facts, uncertain_init, values = read_init(problem.contents(":init"), formulas)
    hidden = domain.requires(*contingent.REQUIREMENTS) or problem.requires(*contingent.REQUIREMENTS)
    if hidden and uncertain_init != NOTHING:
        names.note(contingent.refusal(hidden.text, hidden))
    goal = conjoin([formulas.condition(node, {}) for node in problem.contents(":goal")])
    model = Problem(
        problem.name.text,
        lifted,
        names.objects,
        facts,
        goal,
        uncertain_init,
        values,
        path=problem.path or Path(),
    )
    has_rewards = any(definition.requires(":rewards", ":mdp") for definition in (domain, problem))
    if has_rewards and not any(action.is_uncertain for action in lifted.actions):
        model = replace(model, metric="reward")
    for section in problem.sections(":metric"):
        with names.noting():
            model = replace(model, metric=_metric(section))
    for section in problem.sections(":goal-reward"):
        with names.noting():
            model = replace(model, goal_reward=_goal_reward(section, values, formulas))
    if not problem.sections(":goal"):
        model = replace(model, goal=Or())
        if model.metric != "reward":
            hint = "Add (:goal CONDITION), or (:metric maximize (reward))."
            names.note(problem.name.error("the problem has no goal", hint))
    with names.noting():
        if (named := domain_name(problem)) and named.key != domain.name.key:
            message = f"the problem names domain '{named.text}', but is read with '{lifted.name}'"
            names.warnings.append(Mistake(message, named.position, severity="warning"))
    return replace(model, warnings=tuple(names.warnings))


def read_init(
    nodes: list[Node], formulas: FormulaReader
) -> tuple[tuple[Atom, ...], Formula, dict[Atom, Fraction]]:
    """The certain facts, the probabilistic part, and the values of functions."""
    facts: dict[Atom, None] = {}
    probabilistic: list[Formula] = []
    values: dict[Atom, Fraction] = {}
    denied: list[Formula] = []
    stack = nodes[::-1]
    while stack:
        node = stack.pop()
        head = formulas.keyword(node)
        with formulas.names.noting():
            if isinstance(node, Group) and head == "and":
                stack.extend(reversed(node.rest))
            elif isinstance(node, Group) and head == "=":
                function, value = operands(node, 2, "(= (FUNCTION OBJECT ...) NUMBER)")
                if not is_accumulator(function):
                    atom = formulas.names.atom(function, {}, function=True)
                    if values.setdefault(atom, number(value)) != number(value):
                        raise node.error(f"{atom} has another value already", "Remove one.")
            elif isinstance(node, Group) and head == "at" and isinstance(node.items[-1], Group):
                raise unsupported("timed initial literals", node)
            elif head == "or":
                raise contingent.refusal(head, node)
            else:
                for part in conjuncts(formulas.effect(node, {})):
                    if isinstance(part, Atom):
                        facts[part] = None
                    elif isinstance(part, Not):
                        denied.append(part.part)
                    elif isinstance(part, Probabilistic) and not any(
                        isinstance(n, When | Cost) for n in walk(part)
                    ):
                        probabilistic.append(part)
                    else:
                        hint = "It holds atoms, values of functions, 'probabilistic' and 'oneof'."
                        raise node.error(f"this '{head}' cannot stand in :init", hint)
    for part in denied:
        if isinstance(part, Atom) and part in facts:
            formulas.names.note(input_error(f"{part} is both true and false", part.position, "Remove one."))
    return tuple(facts), conjoin(probabilistic), values


def _goal_reward(section: Group, values: dict[Atom, Fraction], formulas: FormulaReader) -> Fraction:
    (amount,) = operands(section, 1, "(:goal-reward NUMBER)")
    if isinstance(amount, Word):
        return number(amount)
    if amount.head not in formulas.names.functions:
        raise unsupported("computed goal rewards", amount, "Use a number or a function.")
    if (function := formulas.names.atom(amount, {}, function=True)) not in values:
        raise amount.error(f"{function} has no value", "Give it one in :init.")
    return values[function]


def _metric(section: Group) -> Metric:
    direction, quantity = operands(section, 2, "(:metric minimize (total-cost))")
    name, arguments = name_and_rest(quantity, "a function")
    metric = _METRICS.get((as_word(direction, "minimize or maximize").key, name.key))
    if metric is None or arguments:
        known = ", ".join(f"{verb} ({noun})" for verb, noun in _METRICS)
        raise unsupported("general numeric metrics", section, f"Use one of: {known}.")
    return metric
