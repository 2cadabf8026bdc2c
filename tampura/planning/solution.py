"""Plan from a problem's start, make as sure of the policy as was asked, and report what came of it."""

import statistics
from collections.abc import Callable
from pathlib import Path

from tampura.assurance.intervals import Intervals, from_posterior
from tampura.assurance.risk import RiskBound, risk_of
from tampura.assurance.rollouts import Rollouts
from tampura.errors import counted
from tampura.mdp.rulebook import Rulebook
from tampura.planning.objectives import Costs
from tampura.planning.planning import Planning
from tampura.planning.policy import Policy
from tampura.planning.result import Result, Status
from tampura.planning.settings import Demands
from tampura.planning.solving import Answer

_NO_ANSWER = Answer(Rulebook(), float("inf"), is_optimal=False)


class Solution:
    """Whenever a limit ends `find`, there is a result."""

    def __init__(self, planning: Planning, demands: Demands) -> None:
        self._planning, self._demands, self._bound = planning, demands, planning.bound
        self._answer = _NO_ANSWER
        self._risk: RiskBound | None = None
        self._rollouts: list[Rollouts] = []
        self._before_rollouts: tuple[int, float] | None = None

    def find(self, progress: Callable[[int], None]) -> None:
        planning, demands, settings = self._planning, self._demands, self._planning.settings
        planning.begin()
        if demands.max_risk is not None:
            self._find_within(demands.max_risk, progress)
        elif saved := self._saved_answer():
            self._answer = saved
        else:
            self._answer = planning.plan(progress)
        if demands.precision and planning.is_learned and planning.experience and self._answer.policy.rules:
            self._start_rollouts()
            if not self._rollouts:
                self._rollouts.append(Rollouts(planning.experience, self._answer.policy, settings.gamma))
            self._rollouts[-1].narrow_to(demands.precision, demands.confidence)

    def result(self, bindings_file: Path | None) -> Result:
        planning, bound, policy = self._planning, self._bound, self._answer.policy
        status, reasons = self._verdict()
        (value, _), (goal_probability, _) = policy.worth(planning.settings.gamma), policy.worth(1.0)
        costs, expected_cost = Costs(bound.problem), None
        if planning.objective == "cost" and goal_probability:
            expected_cost, _ = policy.worth(1.0, [costs(rule.operator, rule.state) for rule in policy.rules])
        figures = {"discounted": value, "probability": goal_probability, "cost": expected_cost}
        intervals, warnings = self._intervals(), planning.warnings
        if policy.rules and self._rollouts and (last := self._rollouts[-1]).lengths:
            value, goal_probability = statistics.fmean(last.returns), 1 - last.risk
            expected_cost = expected_cost and last.cost / len(last.lengths)
            intervals = last.intervals(self._demands.confidence)
        if self._demands.precision and intervals and policy.rules and bound.budget.reached:
            warnings.append("warning: planning was stopped before the intervals were as narrow as asked")
        simulations, seconds = self._before_rollouts or (bound.simulator.count, bound.simulator.seconds)
        used = dict.fromkeys(name for operator in policy.operators() for name in operator.arguments)
        return Result(
            problem=bound.problem.name,
            status=status,
            objective=planning.objective,
            policy=Policy(policy),
            value=value,
            goal_probability=goal_probability,
            expected_cost=expected_cost,
            bounds=self._bounds(figures[planning.objective]),
            intervals=intervals.to_json() if intervals else None,
            max_risk=self._demands.max_risk,
            lowest_risk=self._risk.lowest if self._risk and not policy.reaches_goal() else None,
            plan=None if planning.is_learned else _plan(policy),
            simulations=simulations,
            rollouts=sum(len(rollouts.lengths) for rollouts in self._rollouts),
            rollout_simulations=bound.simulator.count - simulations,
            seconds={"total": bound.budget.elapsed, "simulation": bound.simulator.seconds},
            objects={name: bound.objects.values[name] for name in used if name not in bound.problem.objects},
            reasons=reasons,
            warnings=warnings,
            bindings_file=bindings_file,
            _work=planning.work(policy),
            _curve=planning.experience.curve if planning.experience else [],
            _times={
                "simulating": seconds,
                "rollouts": bound.simulator.seconds - seconds,
                "sampling": bound.streams.seconds,
            },
        )

    def _saved_answer(self) -> Answer | None:
        """With nothing to be learned, a loaded policy for this start stands as it is."""
        planning = self._planning
        if (saved := planning.saved_policy) and planning.is_learned and not planning.settings.samples:
            starts = {state: round(chance, 9) for state, chance, _ in saved.starts}
            if starts == {state: round(chance, 9) for state, chance in self._bound.starts.items()}:
                return Answer(saved, float("inf"), is_optimal=False)
        return None

    def _find_within(self, most: float, progress: Callable[[int], None]) -> None:
        """Half of the simulations go to the safest policy, unless the best one looks safe enough."""
        planning, settings = self._planning, self._planning.settings
        objective, first = planning.objective, settings.samples // 2
        self._risk = RiskBound(most, self._demands.confidence, objective, settings.gamma, planning.decide)
        self._rollouts = self._risk.attempts
        planning.learn(objective, first, progress)
        if not (planning.is_learned and planning.experience):
            self._answer = self._risk.with_stated_odds() or _NO_ANSWER
            return
        is_safe = risk_of(planning.decide(objective, settings.gamma).policy) < most / 2
        first = self._bound.simulator.count
        planning.learn(
            objective if is_safe else "probability", settings.samples - first, lambda n: progress(first + n)
        )
        self._start_rollouts()
        self._answer = self._risk.with_learned_odds(planning.experience) or _NO_ANSWER

    def _start_rollouts(self) -> None:
        self._before_rollouts = self._before_rollouts or (
            self._bound.simulator.count,
            self._bound.simulator.seconds,
        )

    def _verdict(self) -> tuple[Status, list[str]]:
        risk, planning = self._risk, self._planning
        if risk is None or self._answer.policy.reaches_goal() or (risk.lowest == 1 and not risk.attempts):
            return planning.verdict(self._answer)
        status = planning.verdict(self._answer)[0] if self._bound.budget.reached else Status.NOT_FOUND
        bound, lowest = (
            f"a dead-end risk of at most {risk.most:g}",
            f"The lowest risk found is {risk.lowest:.3g}",
        )
        if not planning.is_learned:
            if status is Status.NOT_FOUND and not (planning.experience or self._bound.problem.domain.streams):
                return Status.UNSOLVABLE, [f"No policy has {bound}. {lowest}."]
            return status, [f"No policy was found with {bound}. {lowest}."]
        best = min((one for one in risk.attempts if one.lengths), key=lambda one: one.risk, default=None)
        evidence = f", in {counted(len(best.lengths), 'rollout')}" if best else ", by the counts"
        return status, [
            f"No policy was shown to have {bound}, with {risk.confidence:.4g} confidence. {lowest}{evidence}."
        ]

    def _intervals(self) -> Intervals | None:
        planning, policy = self._planning, self._answer.policy
        if not planning.is_learned:
            return None
        if not (policy.rules and planning.experience):
            worth = policy.worth(1.0)[0]
            return Intervals(self._demands.confidence, "posterior", (worth, worth), (worth, worth))
        return from_posterior(planning.experience, policy, planning.settings.gamma, self._demands.confidence)

    def _bounds(self, achieved: float | None) -> tuple[float, float] | None:
        answer = self._answer
        if achieved is None or self._planning.experience or self._bound.problem.domain.streams or self._risk:
            return None
        if answer.is_optimal:
            return achieved, achieved
        if self._planning.objective == "cost":  # a policy that may fail bounds nothing from above
            is_sure = answer.policy.worth(1.0)[0] == 1 and answer.bound < float("inf")
            return (min(answer.bound, achieved), achieved) if is_sure else None
        return achieved, max(achieved, min(answer.bound, 1.0))


def _plan(policy: Rulebook) -> list[str] | None:
    branches = (branch for rule in policy.rules for branch in rule.branches)
    if len(policy.starts) != 1 or not policy.reaches_goal() or any(branch.chance < 1 for branch in branches):
        return None
    return list(map(str, policy.operators()))
