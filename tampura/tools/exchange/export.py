"""A problem as the determinized PDDL, as FOND, or as PPDDL with the learned probabilities."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from tampura.base.errors import input_error
from tampura.grounding.atoms import atoms_of
from tampura.grounding.instantiation import EXISTS
from tampura.grounding.task import Operator
from tampura.language.formulas import conjoin
from tampura.language.model import (
    NOTHING,
    ActionSchema,
    Atom,
    Axiom,
    Cost,
    Formula,
    Not,
    Or,
    Probabilistic,
    Problem,
    Signature,
    When,
    atoms_in,
    conjuncts,
    walk,
)
from tampura.language.printer import Printer
from tampura.learning.counts import OutcomeCounts
from tampura.simulation.lazy import LazyTask
from tampura.solvers.mdp.space import Dynamics
from tampura.tools.exchange.rewriting import (
    branches,
    even,
    flattened,
    fresh_name,
    sparing,
    substitute,
    unrolled,
    with_probabilistic_effects,
)

Format = Literal["determinized", "fond", "ppddl"]

_DENOMINATOR = 10**9


def texts(problem: Problem, target: Format) -> tuple[str, str]:
    """The domain file and the problem file, for a problem that needs no Python."""
    if target != "ppddl":
        problem = _with_plain_goal(_without_probabilities(problem, target))
    printer = Printer(_with_constants(problem), fond=target == "fond")
    return printer.domain(), printer.problem()


def as_sampled(lazy: LazyTask) -> Problem:
    """The problem without its bindings: with the objects sampled so far, and the initial belief's atoms."""
    problem, streams = lazy.problem, lazy.streams
    if stream := next((stream for stream in problem.domain.streams if stream.contextual), None):
        raise input_error(
            f"what '{stream.name}' certifies depends on the state, so it cannot be exported", stream.position
        )
    task = lazy.ground()
    while streams.run_tests():
        task = lazy.ground()
    objects = dict(problem.objects) | lazy.objects.sampled_types
    facts = [fact for fact in streams.delivered if fact[0] != EXISTS and fact not in streams.values]
    tested = lazy.abstraction.tested & next(iter(lazy.start_states()))
    facts += [task.atoms.facts[atom] for atom in atoms_of(tested)]
    stated = [atom for atom in problem.init if not lazy.abstraction.has_test(atom.predicate)]
    init = dict.fromkeys([*stated, *(Atom(fact[0], fact[1:]) for fact in facts)])
    values = {Atom(fact[0], fact[1:]): Fraction(str(value)) for fact, value in streams.values.items()}
    return replace(
        problem,
        domain=replace(problem.domain, streams=()),
        objects=objects,
        init=tuple(init),
        function_values={**problem.function_values, **values},
    )


def with_learned_probabilities(lazy: LazyTask, model: OutcomeCounts, dynamics: Dynamics) -> Problem:
    """The problem with the learned model as PPDDL: one action for each ground operator.

    An outcome that was counted as a failure makes `(lost)` true.
    """
    problem = as_sampled(lazy)
    lost = Atom(fresh_name("lost", {name.lower() for name in problem.domain.predicates}))
    facts = lazy.ground().atoms.facts

    def literals(true: int, false: int) -> Formula:
        atoms = [Atom(facts[atom][0], facts[atom][1:]) for atom in (*atoms_of(true), *atoms_of(false))]
        return conjoin([*atoms[: true.bit_count()], *map(Not, atoms[true.bit_count() :])])

    def cases(operator: Operator) -> Iterator[tuple[Formula, Formula]]:
        for table in model.tables_of(operator):
            if transitions := dynamics(operator, table.context):
                probabilities = [
                    Fraction(int(probability * _DENOMINATOR), _DENOMINATOR)
                    for probability in transitions.probabilities
                ]
                if 1 - sum(transitions.probabilities) < 1 / _DENOMINATOR:
                    probabilities[probabilities.index(max(probabilities))] += 1 - sum(probabilities)
                outcomes = zip(
                    [*probabilities, 1 - sum(probabilities, Fraction())],
                    [*(literals(*o) for o in table.outcomes), lost],
                    strict=True,
                )
                shares, parts = zip(*(pair for pair in outcomes if pair[0]), strict=True)
                context = literals(table.context, table.mask & ~table.context)
                yield context, Probabilistic(shares, parts) if shares[1:] else parts[0]

    actions = []
    for operator in lazy.ground().operators:
        if known := list(cases(operator)):
            objects = dict(zip((p.name for p in operator.action.parameters), operator.arguments, strict=True))
            certain = (
                NOTHING if operator.effect.is_probabilistic else substitute(operator.action.effect, objects)
            )
            certain = sparing(certain, [Atom(facts[atom][0], facts[atom][1:]) for atom in operator.uncertain])
            contexts = known[0][0] if len(known) == 1 else Or(tuple(context for context, _ in known))
            outcomes = [known[0][1]] if len(known) == 1 else [When(*case) for case in known]
            precondition = conjoin([Not(lost), substitute(operator.action.precondition, objects), contexts])
            name = "_".join((operator.action.name, *operator.arguments))
            actions.append(ActionSchema(name, (), precondition, conjoin([certain, *outcomes])))
    return replace(_with_actions(problem, actions, lost), goal=conjoin([problem.goal, Not(lost)]))


def _without_probabilities(problem: Problem, target: Format) -> Problem:
    amounts = [cost.amount for cost in problem.domain.costs if cost.amount]
    keep_costs = problem.metric in ("cost", "reward") and min(amounts, default=0) > 0
    problem = _with_certain_start(
        replace(problem, metric="cost" if keep_costs else None, goal_reward=Fraction(0))
    )
    actions = []
    for action in (with_probabilistic_effects(action, problem) for action in problem.domain.actions):
        if target == "fond":
            factors = [
                [flattened(way, keep_costs) for way in branches(part, action)]
                for part in conjuncts(action.effect)
            ]
            actions.append(replace(action, effect=conjoin(map(even, factors))))
            continue
        ways = list(dict.fromkeys(flattened(way, keep_costs) for way in branches(action.effect, action)))
        for number, way in enumerate(ways, start=1):
            if atoms_in(way):
                actions.append(
                    replace(action, name=f"{action.name}_{number}" if ways[1:] else action.name, effect=way)
                )
    return _with_actions(problem, actions)


def _with_certain_start(problem: Problem) -> Problem:
    """The problem with a first action that draws a probabilistic `:init`, which other formats lack."""
    if problem.uncertain_init == NOTHING:
        return problem
    started = Atom(fresh_name("started", {name.lower() for name in problem.domain.predicates}))
    actions = [replace(a, precondition=conjoin([started, a.precondition])) for a in problem.domain.actions]
    actions.append(ActionSchema("start", (), Not(started), conjoin([started, problem.uncertain_init])))
    goal = conjoin([problem.goal, started])
    return replace(_with_actions(problem, actions, started), uncertain_init=NOTHING, goal=goal)


def _with_plain_goal(problem: Problem) -> Problem:
    """The problem with only literals in its goal, as some readers need. The rest becomes derived."""
    goal = unrolled(problem.goal, problem, always=True)
    atoms = (part.part if isinstance(part, Not) else part for part in conjuncts(goal))
    if all(isinstance(atom, Atom) and atom.predicate != "=" for atom in atoms):
        return replace(problem, goal=goal)
    reached = Atom(fresh_name("goal-reached", {name.lower() for name in problem.domain.predicates}))
    domain = _with_actions(problem, problem.domain.actions, reached).domain
    axioms = (*domain.axioms, Axiom(reached.predicate, (), problem.goal))
    return replace(problem, domain=replace(domain, axioms=axioms), goal=reached)


def _with_actions(problem: Problem, actions: Iterable[ActionSchema], *flags: Atom) -> Problem:
    taken: set[str] = set()
    named = tuple(replace(action, name=fresh_name(action.name, taken)) for action in actions)
    predicates = {
        **problem.domain.predicates,
        **{flag.predicate: Signature(flag.predicate, ()) for flag in flags},
    }
    return replace(problem, domain=replace(problem.domain, actions=named, predicates=predicates))


def _with_constants(problem: Problem) -> Problem:
    """Declare in the domain every object that it names."""
    domain = problem.domain
    formulas = [formula for action in domain.actions for formula in (action.precondition, action.effect)]
    nodes = [node for formula in (*formulas, *(one.body for one in domain.axioms)) for node in walk(formula)]
    nodes += [n for node in nodes if isinstance(node, When) for n in walk(node.condition)]
    nodes += [node.function for node in nodes if isinstance(node, Cost) and node.function]
    named = {term for node in nodes if isinstance(node, Atom) for term in node.terms}.union(domain.constants)
    constants = {name: types for name, types in problem.objects.items() if name in named}
    return replace(problem, domain=replace(domain, constants=constants))
