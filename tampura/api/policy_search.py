"""Plan from a problem's start, make as sure of the policy as was asked, and report what came of it."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress

from tampura.api.policy import Policy
from tampura.api.reasons import Reasons
from tampura.api.result import Result
from tampura.base.budget import Limit, Replay, Stopped
from tampura.base.extras import install_hint
from tampura.language.model import Problem
from tampura.learning.assurance.assessment import Assessment, Report
from tampura.learning.assurance.risk import RiskBound
from tampura.learning.assurance.rollouts import Rollouts
from tampura.planners.interface import Model, Progress
from tampura.planners.registry import policy_planner
from tampura.planners.settings import Settings, require_number
from tampura.planners.status import Status
from tampura.simulation.discovery import LoadedBindings
from tampura.solvers.figures import Chain, Estimates
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.search import downward

_NO_ANSWER = Answer(PartialPolicy(), float("inf"), is_optimal=False)
_MOST_UNPLANNED = 0.01
_FIGURES = {
    "discounted": "value",
    "probability": "goal_probability",
    "cost": "expected_cost",
    "reward": "expected_reward",
}


class PolicySearch:
    """One call of `solve`: plan, check the policy by rollouts, and gather the result."""

    def __init__(
        self,
        problem: Problem,
        found: LoadedBindings,
        settings: Settings,
        precision: float | None = None,
        replay: Replay | None = None,
    ) -> None:
        if precision is not None:
            require_number("precision", precision, lambda width: 0 < width <= 1, "above 0 and at most 1")
        kind = policy_planner(settings)
        self.model = Model(problem, found, settings, replay)
        self.planner = kind(self.model)
        self._found, self._precision, self._confidence = found, precision, settings.confidence
        self._lazy, self._simulator, self._knowledge = (
            self.model.lazy,
            self.model.simulator,
            self.model.knowledge,
        )
        self._answer = _NO_ANSWER
        self._risk = None if settings.max_risk is None else RiskBound(settings.max_risk, settings.confidence)
        self._rollouts: list[Rollouts] = self._risk.attempts if self._risk else []
        self._assessment: Assessment | None = None
        self._before_rollouts: tuple[int, float] | None = None

    def run(self, progress: Progress | None = None, show: Callable[[str], None] | None = None) -> Result:
        """The result. After a limit or Ctrl-C, it has the best policy so far, which `show` is told of."""
        lazy, settings = self._lazy, self.model.settings
        if show and not self._risk and not lazy.problem.domain.streams:
            self.planner.watch = lambda answer: show(self._summary(answer))
        with ExitStack() as cleanup, lazy.budget.catching_signals():
            if self._simulator.is_needed and (
                workers := settings.start_workers([(lazy.problem, self._found)])
            ):
                cleanup.enter_context(closing(workers))
                cleanup.enter_context(self._simulator.using(workers))
            with suppress(Stopped):
                self.model.begin()
                if self._risk:
                    self._answer = self.planner.plan_within(self._risk, progress) or _NO_ANSWER
                else:
                    self._answer = self._saved_answer() or self.planner.plan(progress)
                actions = (operator.action for operator in self._answer.policy.operators())
                if (assessment := self._assess()) and any(map(self._simulator.is_simulated, actions)):
                    self._before_rollouts = self._simulator.count, self._simulator.tally.seconds
                    if not self._risk:
                        with lazy.budget.wrapping_up():
                            assessment.check(settings.samples // 2)
                    if self._precision and not self._rollouts[-1].lean_on_model:
                        assessment.narrow_to(self._precision)
            return self._result()

    def _summary(self, answer: Answer) -> str:
        """The figures of a policy that is the best so far."""
        means, figure = (
            Chain.of(answer.policy).means(self.planner.measures(answer)),
            _FIGURES[self.model.objective],
        )
        parts = [f"{name.replace('_', ' ')} {means[name]:.6g}" for name in {figure: 0, "goal_probability": 0}]
        if (bounds := self._bounds(answer, means[figure])) and bounds[0] != bounds[1]:
            parts.append(f"optimum between {bounds[0]:.6g} and {bounds[1]:.6g}")
        return ", ".join(parts)

    def _result(self) -> Result:
        lazy, answer = self._lazy, self._answer
        status, reasons = self._verdict()
        policy, estimates, findings = self._report()
        means, has_policy = estimates.means, policy.reaches_goal()
        is_defined = has_policy or self.model.objective != "cost"
        warnings = [*self.model.warnings, *map(str, findings), *self._remarks(means)]
        learning = (self._risk.learning if self._risk else None) or self._before_rollouts
        simulations, seconds = learning or (self._simulator.count, self._simulator.tally.seconds)
        self._knowledge.release_beliefs()
        used = dict.fromkeys(name for operator in policy.operators() for name in operator.arguments)
        return Result(
            problem=lazy.problem.name,
            planner=self.model.settings.planner_name,
            status=status,
            objective=self.model.objective,
            policy=Policy(policy),
            value=means["value"],
            goal_probability=means["goal_probability"],
            dead_end_risk=means["dead_end_risk"],
            unplanned_probability=means["unplanned_probability"],
            expected_cost=means.get("expected_cost") if has_policy else None,
            expected_reward=means.get("expected_reward") if has_policy else None,
            reward_discount=answer.discount.factor if answer.discount else None,
            bounds=self._bounds(answer, means[_FIGURES[self.model.objective]]) if is_defined else None,
            intervals=estimates.intervals_to_json(),
            max_risk=self.model.settings.max_risk,
            dead_end_cost=self.model.settings.dead_end_cost,
            lowest_risk=self._risk.lowest if self._risk and not has_policy else None,
            plan=None if self._simulator.has_unknown_probabilities else _plan(policy),
            simulations=simulations,
            rollouts=sum(map(len, self._rollouts)),
            rollout_simulations=self._simulator.count - simulations,
            searches=dict(self._knowledge.log.searches),
            seconds={"total": lazy.budget.elapsed, "simulation": self._simulator.tally.seconds},
            objects=lazy.objects.valued(used),
            reasons=reasons,
            warnings=warnings,
            bindings_file=self._found.file,
            _policy=policy,
            _reasons=Reasons(self.model, policy, self.planner.explainer(policy)),
            _is_first=self.model.settings.first and not (answer.is_optimal or self.planner.has_learned),
            _work=self._knowledge.to_save(policy, estimates if estimates.method == "rollouts" else None),
            _curve=list(self._knowledge.log.curve.items()),
            _times={
                "simulating": seconds,
                "rollouts": self._simulator.tally.seconds - seconds,
                "sampling": lazy.samplers.seconds,
            },
        )

    def _assess(self) -> Assessment | None:
        """Of a policy that rests on simulators. It goes on with the rollouts that showed a risk bound."""
        policy, learned = self._answer.policy, self._knowledge.learned
        if self._simulator.is_needed and learned and policy.rules:
            measures, confidence = self.planner.measures(self._answer), self._confidence
            if not self._rollouts:
                self._rollouts.append(Rollouts(learned, policy, measures, counted=sys.maxsize))
            self._assessment = Assessment(learned, self._rollouts[-1], measures, confidence)
        return self._assessment

    def _report(self) -> Report:
        policy = self._answer.policy
        is_loaded, saved = policy is self._knowledge.saved_policy, self._knowledge.saved_figures
        is_unchecked = is_loaded and not any(map(len, self._rollouts))
        if is_unchecked and saved and saved.means.keys() >= self.planner.measures(self._answer).keys():
            return Report(policy, saved, [])
        if self._assessment:
            by_rollouts = bool(self._risk or self._precision)
            return self._assessment.report(by_rollouts=by_rollouts, is_loaded=is_loaded)
        means = Chain.of(policy).means(self.planner.measures(self._answer))
        intervals = (
            {name: (mean, mean) for name, mean in means.items()} if self._simulator.is_needed else None
        )
        return Report(policy, Estimates(means, intervals, confidence=self._confidence), [])

    def _remarks(self, means: Mapping[str, float]) -> Iterator[str]:
        """Warnings about what the figures are not."""
        answer, is_cut_short = self._answer, self._lazy.budget.reached
        if self._precision and self._assessment and is_cut_short:
            yield "warning: planning was stopped before the intervals were as narrow as asked"
        elif self._precision and self._rollouts and self._rollouts[-1].lean_on_model:
            yield "warning: the policy rests on real outcomes, so rollouts cannot narrow its intervals"
        if (
            self.planner.has_learned
            and answer.policy.rules
            and means["unplanned_probability"] > _MOST_UNPLANNED
        ):
            share = f"{means['unplanned_probability']:.0%}"
            yield (
                f"warning: the budget did not allow a whole policy: {share} of its runs meet no rule\n"
                "    Give more samples or time, or use `tampura run`, which plans again where it must."
            )
        if is_cut_short is Limit.TIME and not self._simulator.is_needed and downward.binary() is None:
            yield f"warning: Fast Downward is not installed\n    {install_hint('fast-downward')}"
        if self._lazy.functions.reward:
            yield "warning: a policy is for the goal alone; `tampura run` plans for the rewards"
        if answer.discount:
            factor, reason = answer.discount
            yield f"warning: rewards are discounted by {factor:g} a step, as {reason}"
        elif "expected_reward" in means and answer.policy.rules and not means["goal_probability"]:
            yield (
                "warning: the policy never reaches the goal, as no way there earns more\n"
                "    Raise the :goal-reward, or use --objective cost."
            )

    def _saved_answer(self) -> Answer | None:
        """With nothing to be learned, a loaded policy for this start stands as it is."""
        saved = self._knowledge.saved_policy
        if not saved or not self._simulator.is_needed or self.model.settings.samples:
            return None
        then = {state: round(probability, 9) for state, probability, _ in saved.starts}
        now = {state: round(probability, 9) for state, probability in self._lazy.start_states().items()}
        return Answer(saved, float("inf"), is_optimal=False) if then == now else None

    def _verdict(self) -> tuple[Status, list[str]]:
        risk = self._risk
        if risk is None or self._answer.policy.reaches_goal() or (risk.lowest == 1 and not risk.attempts):
            return self.planner.verdict(self._answer)
        status = self.planner.verdict(self._answer)[0] if self._lazy.budget.reached else Status.NOT_FOUND
        is_exact = not (
            self._simulator.is_needed or self._knowledge.learned or self._lazy.problem.domain.streams
        )
        if status is Status.NOT_FOUND and is_exact and not self.model.settings.first:
            bound = f"a dead-end risk of at most {risk.most:g}"
            return Status.UNSOLVABLE, [f"No policy has {bound}. The lowest risk found is {risk.lowest:.3g}."]
        return status, [risk.shortfall()]

    def _bounds(self, answer: Answer, achieved: float) -> tuple[float, float] | None:
        if self.planner.has_learned or self._lazy.problem.domain.streams or self._risk:
            return None
        if self._lazy.problem.dead_end_cost and not answer.is_optimal:
            return None  # the solver's bound is on the cost with the failures' added
        if self._assessment and (self._simulator.has_unknown_probabilities or self._simulator.warnings()):
            return None
        if answer.is_optimal:
            return achieved, achieved
        if self.model.objective not in ("cost", "reward"):
            return achieved, max(achieved, min(answer.bound, 1.0))
        problem = self._lazy.problem
        only_goal_pays = (
            self.model.objective == "reward" and not problem.domain.costs and problem.goal_reward >= 0
        )
        if not (only_goal_pays or answer.policy.worth(1.0)[0] == 1) or answer.bound == float("inf"):
            return None  # what a policy pays after it has failed is unknown
        if self.model.objective == "cost":
            return min(answer.bound, achieved), achieved
        return achieved, max(achieved, answer.bound)


def _plan(policy: PartialPolicy) -> list[str] | None:
    is_certain = all(branch.probability >= 1 for rule in policy.rules for branch in rule.branches)
    if len(policy.starts) != 1 or not policy.reaches_goal() or not is_certain:
        return None
    is_finite = not policy.rules or policy.rules[-1].branches[0].target < 0
    return list(map(str, policy.operators())) if is_finite else None
