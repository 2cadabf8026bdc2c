"""`solve` with an online planner: one decision from the initial belief, and its value by simulation."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tampura.api.episode_branches import branches_after
from tampura.api.episode_estimates import FEWEST_FOR_INTERVAL, EpisodeEstimates, estimate
from tampura.api.episode_page import view_of
from tampura.api.episodes import Event, summarise
from tampura.api.evaluation import USUAL_SECONDS, Effort, Evaluation
from tampura.api.online_policy import OnlinePolicy
from tampura.api.online_report import OnlineReport, alternative_to_json, branches_to_json
from tampura.api.policy import Policy
from tampura.api.reasons import Reasons
from tampura.api.result import Result
from tampura.api.simulated_episodes import SimulatedAgent, SimulatedEpisodes
from tampura.base.budget import Budget, Limit, Replay, Stopped
from tampura.base.errors import counted, input_error
from tampura.base.parallel.workers import Workers
from tampura.language.model import Problem
from tampura.planners.branches import Branch, SearchesTree
from tampura.planners.explanation import Alternative, Explanation, sampled_objects, with_values
from tampura.planners.interface import Action, Explains, Model, Progress, Question, Situation
from tampura.planners.settings import Settings, most_steps, require_count, require_number
from tampura.planners.status import Status
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.naming import why_inapplicable
from tampura.solvers.figures import Interval
from tampura.solvers.mdp.policy import PartialPolicy

_DECISION_SHARE = 0.5  # of the time limit
_MOST_WARNINGS = 10  # from the episodes
_STATUSES = {
    None: Status.SOLVED,
    Limit.TIME: Status.TIMEOUT,
    Limit.MEMORY: Status.OUT_OF_MEMORY,
    Limit.INTERRUPT: Status.INTERRUPTED,
}


@dataclass(frozen=True)
class _Decision:
    """The first action, and what the planner can say of it."""

    action: Action
    objects: dict[str, Any]
    explanation: Explanation
    branches: list[Branch] | None
    """None if the planner shows no tree."""
    return_range: Interval | None

    @property
    def label(self) -> str:
        return with_values(str(self.action), self.objects)


class OnlineSearch:
    """One call of `solve` with a planner that makes no policy. The bound world is never made."""

    def __init__(
        self,
        problem: Problem,
        found: LoadedBindings,
        settings: Settings,
        effort: Effort,
        replay: Replay | None = None,
    ) -> None:
        if effort.episodes is not None:
            require_count("episodes", effort.episodes, 0)
        if effort.precision is not None:
            require_number("precision", effort.precision, lambda width: width > 0, "above 0")
        self._problem, self._found, self._settings, self._effort = problem, found, settings, effort
        self._max_steps = most_steps(effort.max_steps, found)
        self._budget = Budget(settings.time_limit, settings.memory_limit, replay)
        share = 1.0 if effort.episodes == 0 else _DECISION_SHARE
        seconds = settings.time_limit and share * settings.time_limit
        self.model = Model(problem, found, replace(settings, time_limit=seconds))
        self._start: Situation | None = None
        self._decision: _Decision | None = None
        self._evaluation: Evaluation | None = None
        self._decision_stopped_by: Limit | None = None
        self._reasons: list[str] = []
        self._warnings: list[str] = []

    def run(self, progress: Progress | None = None, show: Callable[[str], None] | None = None) -> Result:
        """The result. After a limit or Ctrl-C, it has the best action and the episodes so far."""

        def report() -> None:
            if progress:
                progress(self.model.simulator.count + sum(one["simulations"] for one in self._episodes))
            if show and self._decision:
                show(self._summary(self._decision))

        with ExitStack() as cleanup, self._budget.catching_signals():
            if workers := self._settings.start_workers([(self._problem, self._found)]):
                cleanup.enter_context(closing(workers))
            with suppress(Stopped):
                with self.model.simulator.using(workers):
                    seconds = self._decide(progress)
                if self._start and self._has_answer:
                    report()
                    self._budget.check()
                    self._evaluate(self._start, seconds, workers, report)
            return self._result()

    def _decide(self, progress: Progress | None) -> float:
        """Make the first decision, within its own share of the time. Returns the seconds that it took."""
        whole, own = self._budget, self.model.lazy.budget

        def attend(simulations: int) -> None:
            if whole.exhausted():
                own.reached = whole.reached
            if progress:
                progress(simulations)

        with SimulatedAgent(self.model, attend) as agent:
            started = whole.elapsed
            action = agent.act()
            seconds = whole.elapsed - started
            own.lift()
            self._start, self._decision_stopped_by = agent.situation, agent.stopped_by
            self._reasons, self._warnings = agent.reasons, agent.warnings
            is_blind = agent.stopped_by and not (agent.simulations or self._settings.fallback)
            if action and not is_blind:
                self._decision = self._described(agent, action)
        return seconds

    def _described(self, agent: SimulatedAgent, action: Action) -> _Decision:
        planner, situation = agent.planner, agent.situation
        objects = sampled_objects(str(action), action.arguments, self._problem)
        if isinstance(planner, Explains) and agent.simulations:
            explanation = agent.explain()
        else:
            evidence = f"{counted(agent.simulations, 'simulation')} of all actions"
            chosen = Alternative(
                action=str(action),
                objects=objects,
                chosen=True,
                evidence=evidence,
                reason="It is the one chosen.",
            )
            explanation = Explanation(
                state=situation.atoms,
                measure="value",
                alternatives=[chosen],
                remark=f"The planner {self._settings.planner_name} gives no values of actions.",
                _obstacle=partial(why_inapplicable, self.model.ground(), situation.state),
            )
        if isinstance(planner, SearchesTree) and agent.simulations:
            return _Decision(action, objects, explanation, planner.branches(), planner.return_range())
        return _Decision(action, objects, explanation, None, None)

    def _evaluate(
        self, start: Situation, decision_seconds: float, workers: Workers | None, report: Callable[[], None]
    ) -> None:
        limit = self._settings.time_limit
        runner = SimulatedEpisodes(
            self._problem,
            self._found,
            replace(self._settings, time_limit=None),
            self._max_steps,
            is_detailed=True,
            belief=start.belief,
        )
        self._evaluation = Evaluation(runner, self._effort, self._budget, workers, self._estimate)
        self._evaluation.run(decision_seconds, limit and limit - self._budget.elapsed, report)

    @property
    def _has_answer(self) -> bool:
        return bool(self._decision or (self._start and self._start.is_goal))

    @property
    def _episodes(self) -> list[Event]:
        return self._evaluation.episodes if self._evaluation else []

    def _estimate(self, episodes: Sequence[Event]) -> EpisodeEstimates:
        return estimate(episodes, self.model, self._decision.return_range if self._decision else None)

    def _summary(self, decision: _Decision) -> str:
        """The first action, and the value so far."""
        if not (episodes := self._episodes):
            return f"first action {decision.label}"
        value = self._estimate(episodes).means["value"]
        return f"first action {decision.label}, value {value:.4g} in {counted(len(episodes), 'episode')}"

    def _result(self) -> Result:
        model, decision, episodes = self.model, self._decision, self._episodes
        estimates, status = self._estimate(episodes), self._status()
        means = estimates.means if self._has_answer else {}
        branches = self._branches(decision) if decision else []
        report = self._report(decision, branches) if decision else None
        discount = episodes[0]["discount"] if episodes else model.gamma
        simulating = model.simulator.tally.seconds
        rolling_out = sum(one["simulation_seconds"] for one in episodes)
        alternatives = decision.explanation.alternatives if decision else []
        return Result(
            problem=model.problem.name,
            planner=self._settings.planner_name,
            status=status,
            objective="reward" if model.functions.reward else model.objective,
            policy=report.policy if report else Policy(PartialPolicy()),
            value=means.get("value", 0.0),
            goal_probability=means.get("goal_probability", 0.0),
            dead_end_risk=means.get("dead_end_risk", 0.0),
            unplanned_probability=means.get("unplanned_probability", 1.0),
            expected_cost=means.get("expected_cost"),
            expected_reward=means.get("expected_reward"),
            reward_discount=discount if "expected_reward" in means and discount < 1 else None,
            bounds=None,
            intervals=estimates.intervals_to_json(),
            max_risk=None,
            dead_end_cost=None,
            lowest_risk=None,
            plan=None,
            simulations=model.simulator.count,
            rollouts=len(episodes),
            rollout_simulations=sum(one["simulations"] for one in episodes),
            searches={"builtin": 0, "fast-downward": 0},
            seconds={"total": self._budget.elapsed, "simulation": simulating + rolling_out},
            objects=self._objects(decision) if decision else {},
            alternatives=list(map(alternative_to_json, alternatives)),
            branches=branches_to_json(branches),
            episodes=self._episodes_to_json(),
            reasons=[] if means else self._why_no_action(status),
            warnings=list(dict.fromkeys(self._all_warnings())),
            bindings_file=self._found.file,
            _policy=PartialPolicy(),
            _online=report,
            _reasons=Reasons(model, None, partial(_explain_start, self._start, decision)),
            _work=model.knowledge.to_save(PartialPolicy()),
            _curve=[],
            _times={"simulating": simulating, "rollouts": rolling_out},
        )

    def _status(self) -> Status:
        """The usual number of episodes is no demand: a time limit need only leave enough for an interval."""
        limit = self._evaluation.stopped_by if self._evaluation else self._budget.reached
        is_answered = len(self._episodes) >= FEWEST_FOR_INTERVAL and self._effort.is_flexible
        if limit is Limit.TIME and (is_answered or not self._budget.has_time_limit):
            limit = None
        limit = limit or self._decision_stopped_by
        return _STATUSES[limit] if limit or self._has_answer else Status.NOT_FOUND

    def _why_no_action(self, status: Status) -> list[str]:
        return self._reasons if status is Status.NOT_FOUND else ["It was stopped before it chose an action."]

    def _objects(self, decision: _Decision) -> dict[str, Any]:
        return self.model.lazy.objects.valued(decision.action.operator.arguments) | decision.objects

    def _branches(self, decision: _Decision) -> list[Branch]:
        if decision.branches is None:
            return branches_after(decision.label, self._episodes, self._problem)
        return decision.branches

    def _report(self, decision: _Decision, branches: list[Branch]) -> OnlineReport:
        episodes, explanation = self._episodes, decision.explanation
        source = "in the episodes that began so" if decision.branches is None else "of its tree"
        figures = summarise(episodes, self._problem)
        return OnlineReport(
            policy=OnlinePolicy(explanation.state, str(decision.action), decision.label, branches),
            explanation=explanation,
            heading=f"The likeliest branches {source}",
            episodes_view=view_of("The simulated episodes", figures, episodes) if episodes else None,
        )

    def _episodes_to_json(self) -> dict[str, Any]:
        return {
            "count": len(self._episodes),
            "wanted": self._effort.wanted,
            "samples": self._evaluation.samples if self._evaluation else self._settings.samples,
            "max_steps": self._max_steps,
            "ends": dict(Counter(one["end"] for one in self._episodes)),
            "returns": [one["return"] for one in self._episodes],
        }

    def _all_warnings(self) -> Iterator[str]:
        yield from (*self.model.warnings, *self._warnings, *self._budget.warnings)
        noted = dict.fromkeys(warning for one in self._episodes for warning in one["warnings"])
        yield from list(noted)[:_MOST_WARNINGS]
        if self._decision:
            yield from self._remarks()

    def _remarks(self) -> Iterator[str]:
        """Warnings about what the first action and the figures are not."""
        count, samples, evaluation = len(self._episodes), self._settings.samples, self._evaluation
        if self._decision_stopped_by:
            done = counted(self.model.simulator.count, "simulation")
            yield f"warning: the first decision was cut short after {done}"
        if count and evaluation and evaluation.samples < samples:
            yield (
                f"warning: the value is for {evaluation.samples:,} simulations a decision, as the time did "
                f"not allow episodes with {samples:,}\n    Give --episodes N or a longer --time-limit."
            )
        if count < min(FEWEST_FOR_INTERVAL, math.inf if self._effort.wanted is None else self._effort.wanted):
            lack = f"{counted(count, 'episode')} ended" if count else "no episode ended"
            is_usual = evaluation and evaluation.stopped_by is Limit.TIME and not self._budget.has_time_limit
            when = f"in the usual {USUAL_SECONDS:g} s" if is_usual else "before it was stopped"
            yield (
                f"warning: {lack} {when}, so there is no {'interval' if count else 'value'}\n"
                "    Give a longer --time-limit, or --episodes N without one."
            )
        elif self._effort.precision and self._estimate(self._episodes).widest > self._effort.precision:
            yield "warning: planning was stopped before the intervals were as narrow as asked"


def _explain_start(
    start: Situation | None, decision: _Decision | None, questions: Sequence[Question]
) -> list[Explanation]:
    """The one explanation that there is. It keeps neither the planner nor its tree alive."""
    (question,) = questions
    if start is None or decision is None:
        raise input_error("the online planner chose no action, so it has nothing to explain")
    if set(start.table.names(question.state)) != set(start.atoms):
        hint = "Use an Agent, or the planner tampura."
        raise input_error("an online planner explains only its first action", None, hint)
    return [decision.explanation]
