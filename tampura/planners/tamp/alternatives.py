"""Weigh the actions of some states: each is tried until it has an effect, and the best policy goes on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tampura.base.errors import counted
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.assurance.intervals import PolicyPosterior
from tampura.learning.assurance.successors import Successors
from tampura.learning.default import DefaultLearner
from tampura.learning.loop import LearningLog, LearningLoop
from tampura.planners.explanation import Alternative, Explanation
from tampura.planners.interface import Model, Question
from tampura.planners.tamp.learned import on_estimate
from tampura.planners.tamp.stated import plan_as_grounded
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.naming import why_inapplicable
from tampura.solvers.figures import Chain, Measures, measures_for, with_risk
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.policy import UNPLANNED, Branch, PartialPolicy, Rule
from tampura.solvers.mdp.sparse import Floats

_LEAST_SECONDS, _MOST_SECONDS = 2.0, 20.0  # between these, it keeps to the time limit
_TIE = 1e-3  # a share of the value
_NOTABLE_RISK = 0.005
_CLOSE = 0.2  # the probability of being better, above which the evidence does not tell two actions apart
_RIVALS_WEIGHT = (
    0.2  # of their outcomes, beside those of the chosen action, in the plan that follows them all
)
_MEASURES = {
    "discounted": ("value", "value"),
    "probability": ("goal_probability", "goal probability"),
    "cost": ("expected_cost", "expected cost"),
    "reward": ("expected_reward", "expected reward"),
}


class _Figures(NamedTuple):
    """Of one action: each is its mean, and then its value in each model that was drawn."""

    value: Floats
    risk: Floats
    unplanned: float
    reaches_goal: bool


def explain(model: Model, policy: PartialPolicy, questions: Sequence[Question]) -> list[Explanation]:
    """An explanation for each question. Those for a policy's own states agree with it best."""
    return _Weighing(model, policy).explain(questions)


class _Weighing:
    """One round of explanations. It leaves the model as it finds it."""

    def __init__(self, model: Model, policy: PartialPolicy) -> None:
        self._model, self._policy, self._task = model, policy, model.lazy.ground()
        self._learned = model.knowledge.learned if model.simulator.is_needed else None
        self._key, self._measure = _MEASURES[model.objective]
        self._sign = -1 if model.objective == "cost" else 1
        if model.problem.dead_end_cost:
            self._measure = "expected cost with failures"

    def explain(self, questions: Sequence[Question]) -> list[Explanation]:
        rules = [[self._rule(one.state, op) for op in self._operators(one)] for one in questions]
        known = [rule for own in rules for rule in own if rule.branches]
        chosen = set(questions)
        weights = {
            rule: 1.0 if Question(rule.state, rule.operator) in chosen else _RIVALS_WEIGHT for rule in known
        }
        answer = self._continuation(weights) if known else None
        figures = self._figures(known, answer) if answer else {}
        return [self._explanation(one, own, figures) for one, own in zip(questions, rules, strict=True)]

    def _operators(self, question: Question) -> list[Operator]:
        applicable = () if self._task.goal.holds(question.state) else self._task.applicable(question.state)
        return [operator for operator in applicable if not operator.assumes or operator is question.chosen]

    def _rule(self, state: State, operator: Operator) -> Rule:
        """It has no branches if nothing is known of the operator."""
        outcomes = operator.effect.distribution(state).probabilities.items()
        if self._learned:
            marginals = self._learned.refit().marginals(
                [table := self._learned.counts.table(operator, state)]
            )
            means = marginals.means * (marginals.is_trusted | (len(table.outcomes) == 1))
            outcomes = dict(zip(table.changes(state), means.tolist(), strict=True)).items()
        return Rule(
            state, operator, [Branch(change, chance, UNPLANNED) for change, chance in outcomes if chance]
        )

    def _continuation(self, weights: dict[Rule, float]) -> Answer | None:
        """The best policy from all the states that the rules lead to. None if the time ran out."""
        model, starts = self._model, dict[State, float]()
        for rule, weight in weights.items():
            for branch in rule.branches:
                after = self._task.apply(rule.state, branch.change)
                starts[after] = starts.get(after, 0.0) + weight * max(branch.probability, _NOTABLE_RISK)
        with self._starting_from(starts):
            if self._learned is None:
                return plan_as_grounded(model.lazy, model.objective, model.settings)
            loop = LearningLoop(
                self._learned, model.objective, model.gamma, model.settings.search, LearningLog()
            )
            loop.seeds = dict.fromkeys((rule.state, rule.operator) for rule in self._policy.rules)
            estimate = DefaultLearner(self._learned, loop, samples_more=False).estimate()
            answer = on_estimate(estimate, self._learned, loop, "lao", model.objective)
            return None if model.is_out_of_time() else answer
        return None

    @contextmanager
    def _starting_from(self, starts: dict[State, float]) -> Iterator[None]:
        lazy, total = self._model.lazy, sum(starts.values())
        earlier, rng = lazy.start_beliefs, self._learned.rng if self._learned else self._model.rng
        lazy.start_beliefs = [(Snapshot(None, state).release(), n / total) for state, n in starts.items()]
        random_state, limit = rng.bit_generator.state, self._model.settings.time_limit or _MOST_SECONDS
        try:
            with lazy.budget.apart(min(_MOST_SECONDS, max(_LEAST_SECONDS, limit))):
                yield
        finally:
            lazy.start_beliefs, rng.bit_generator.state = earlier, random_state

    def _figures(self, rules: list[Rule], answer: Answer) -> dict[Rule, _Figures]:
        model, task, policy = self._model, self._task, answer.policy
        successors, planned = Successors(task, policy), {state: target for state, _, target in policy.starts}
        bound = self._policy.rules if model.allowance else []  # the continuation knows nothing of the bound
        numbers = {rule: node for node, rule in enumerate(bound, start=len(policy.rules))}
        first = len(policy.rules) + len(bound)

        def target(end: State) -> int:
            if bound and (own := self._policy.rule_for(end)):
                return numbers[own]
            return planned[end] if end in planned else successors.of_state(end, None)

        for node, rule in enumerate(rules, start=first):
            ends = [task.apply(rule.state, branch.change) for branch in rule.branches]
            targets = [node if end == rule.state else target(end) for end in ends]
            rule.branches = [one._replace(target=n) for one, n in zip(rule.branches, targets, strict=True)]
        shifted = [replace(rule, branches=_shifted(rule.branches, len(policy.rules))) for rule in bound]
        whole = PartialPolicy(task, [*policy.rules, *shifted, *rules], policy.starts)
        whole.evaluate_rules(model.gamma)
        discount = answer.discount.factor if answer.discount else 1.0
        measures = measures_for(model.problem, model.objective, model.gamma, discount)
        values = with_risk(self._values(whole, successors, measures))
        value = values[self._key] + (model.problem.dead_end_cost or 0.0) * values["dead_end_risk"]
        return {
            rule: _Figures(
                value[:, node],
                values["dead_end_risk"][:, node],
                float(values["unplanned_probability"][0, node]),
                bool(values["goal_probability"][0, node] > 0),
            )
            for node, rule in enumerate(rules, start=first)
        }

    def _values(self, policy: PartialPolicy, successors: Successors, measures: Measures) -> dict[str, Floats]:
        """Each measure from each rule: by the mean probabilities, and then in any drawn models."""
        if self._learned is None:
            return {name: Chain.of(policy).values(measure) for name, measure in measures.items()}
        posterior = PolicyPosterior(self._learned, policy, successors)
        chains = (
            Chain.of(posterior.refitted(self._model.settings.confidence, self._model.gamma)),
            posterior.chain(),
        )
        return {name: np.vstack([chain.values(one) for chain in chains]) for name, one in measures.items()}

    def _explanation(
        self, question: Question, rules: list[Rule], figures: dict[Rule, _Figures]
    ) -> Explanation:
        rules = sorted(
            rules, key=lambda rule: (rule.operator is not question.chosen, self._rank(figures.get(rule)))
        )
        firsts = {self._declared(rule.operator): rule for rule in reversed(rules)}
        rules.sort(key=lambda rule: firsts[self._declared(rule.operator)] is not rule)
        has_choice = bool(rules) and rules[0].operator is question.chosen
        best = figures.get(rules[0]) if rules else None
        alternatives = []
        for rule in rules:
            own, is_chosen = figures.get(rule), rule.operator is question.chosen
            reason = "It is the one chosen." if is_chosen else self._reason(own, best, has_choice)
            if rule.branches and not (own or is_chosen):
                reason = "The time was too short to plan what follows it."
            alternative = Alternative(action=str(rule.operator), chosen=is_chosen, reason=reason)
            if own:
                alternative = replace(
                    alternative,
                    value=float(own.value[0]),
                    value_interval=self._interval(own.value),
                    risk=float(own.risk[0]),
                    risk_interval=self._interval(own.risk),
                )
            alternatives.append(self._with_evidence(alternative, rule))
        remark = "No action is chosen here." if rules else "No action applies."
        return Explanation(
            state=tuple(self._task.atoms.names(question.state)),
            measure=self._measure,
            alternatives=alternatives,
            remark="The goal holds."
            if self._task.goal.holds(question.state)
            else ""
            if has_choice
            else remark,
            _obstacle=partial(why_inapplicable, self._task, question.state),
        )

    def _declared(self, operator: Operator) -> tuple[str, ...]:
        """The same for the operators that differ only in sampled values."""
        return operator.action.name, *filter(self._model.problem.objects.__contains__, operator.arguments)

    def _rank(self, own: _Figures | None) -> tuple[float, ...]:
        if own is None or self._is_hopeless(own):
            return (2 + (own is None),)
        if self._sign > 0:
            return 0, -own.value[0]
        is_risk_first = not self._model.problem.dead_end_cost
        return 0, round(own.unplanned + is_risk_first * own.risk[0], 2), own.value[0]

    def _is_hopeless(self, own: _Figures) -> bool:
        """Where failing has a price, it is one more way to end."""
        return not (
            own.reaches_goal or self._model.objective == "reward" or self._model.problem.dead_end_cost
        )

    def _reason(self, own: _Figures | None, best: _Figures | None, has_choice: bool) -> str:
        """Against the chosen action, or without one against the best."""
        if own is None:
            return "Nothing is known of its outcomes, as no plan has had a use for it."
        if self._is_hopeless(own):
            return "No way to the goal was found after it."
        if not own.reaches_goal and self._model.problem.dead_end_cost:
            return "No way on from it was found that costs less than giving up."
        if not has_choice and self._model.allowance:
            return f"No policy with it was shown to be within the risk bound. Its risk is {own.risk[0]:.1%}."
        if (
            not has_choice
            and self._model.problem.dead_end_cost
            and own.value[0] >= self._model.problem.dead_end_cost
        ):
            return f"It costs more than giving up does: its {self._measure} is {own.value[0]:.4g}."
        if own is best or best is None:
            return "It looks best here."
        gains, risks = self._sign * (own.value - best.value), f"{own.risk[0]:.1%} against {best.risk[0]:.1%}"
        values = f"its {self._measure} is {own.value[0]:.4g} against {best.value[0]:.4g}"
        if own.unplanned > best.unplanned + 2 * _NOTABLE_RISK:
            return f"{own.unplanned:.0%} of what may follow it is not planned for. Without that, {values}."
        is_tie, is_riskier = abs(gains[0]) <= _TIE * abs(best.value[0]), own.risk[0] > best.risk[0]
        if own.risk[0] > best.risk[0] + _NOTABLE_RISK and (gains[0] < 0 or is_tie):
            return f"It is riskier, {risks}, and {values}."
        if is_tie:
            return f"It is as good: {values}."
        if gains[0] < 0:
            safer = f", though it is safer, {risks}" * bool(own.risk[0] < best.risk[0] - _NOTABLE_RISK)
            chance = float((gains[1:] > 0).mean()) if len(gains) > 1 else 0.0
            return (
                f"It is worse: {values}{safer}."
                + f" There is a {chance:.0%} chance that it is in truth better." * (chance > _CLOSE)
            )
        if is_riskier and self._model.allowance:
            return f"It takes more of the risk than the bound was shown to allow, {risks}, though {values}."
        if is_riskier and self._sign < 0 and not self._model.problem.dead_end_cost:
            return f"It is riskier, {risks}, though {values}. With no dead-end cost, safety comes first."
        late = " The choice was made on fewer counts, or with less search." * has_choice
        return f"It looks better now: {values}.{late}"

    def _interval(self, figures: Floats) -> tuple[float, float] | None:
        """Stretched, if need be, to hold the mean."""
        if len(figures) == 1:
            return None
        tail = (1 - self._model.settings.confidence) / 2
        low, high = np.quantile(figures[1:], [tail, 1 - tail]).tolist()
        return min(low, float(figures[0])), max(high, float(figures[0]))

    def _with_evidence(self, alternative: Alternative, rule: Rule) -> Alternative:
        learned = self._learned
        if learned is None or not learned.is_learned(rule.operator):
            return replace(alternative, evidence="stated in the domain")
        table = learned.counts.table(rule.operator, rule.state)
        (real, like_real), posterior = learned.reality.count(table), learned.refit()
        like = sum(one.tries for one in learned.counts.tables_of_schema(table.schema)) - table.tries
        parts = [] if learned.is_simulated(rule.operator) else ["no simulator"]
        parts = parts or [
            counted(table.tries, "simulation") + f" (and {like:,.0f} of its like)" * (like >= 1)
        ]
        if borrowed := posterior.borrowed_tries(table):
            parts.append(f"a prior of {borrowed:,.0f} from other problems")
        if real or like_real:
            parts.append(
                counted(real, "real outcome") + f" (and {like_real:,} of its like)" * bool(like_real)
            )
            if learned.is_simulated(rule.operator) and learned.is_overruled(table):
                parts.append("and reality outweighs the simulator")
        return replace(
            alternative, simulations=round(table.tries), real_outcomes=real, evidence=", ".join(parts)
        )


def _shifted(branches: list[Branch], offset: int) -> list[Branch]:
    return [one._replace(target=one.target + offset * (one.target >= 0)) for one in branches]
