"""Play episodes. Each has a fresh agent and world, and depends on its seed alone."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from tampura.api.control_loop import ControlLoop
from tampura.api.scores import Score
from tampura.api.worlds import Audience, Breakdown, World
from tampura.base.budget import Stopped
from tampura.base.errors import BindingError, InputError
from tampura.base.parallel.workers import Lost, Workers
from tampura.grounding.task import Operator
from tampura.language.model import Problem
from tampura.planners.interface import Action, Model
from tampura.planners.registry import policy_planner
from tampura.planners.settings import Settings
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.lazy import LazyTask
from tampura.simulation.objects import plain
from tampura.solvers.objectives import default_objective

Event = dict[str, Any]

_SUCCESS = {
    "judged": "{success_rate:.1%} by the world ({believed_rate:.1%} believed)",
    "partly believed": "{success_rate:.1%}, partly believed: the world judged only some episodes",
    "believed": "{success_rate:.1%} believed: no world judged it",
}


class Played(NamedTuple):
    """An episode's events, the last being its summary or its error."""

    events: list[Event]
    error: BindingError | InputError | None = None


@dataclass(frozen=True, eq=False)
class EpisodeRunner:
    """Plays the episode of a seed, with a fresh agent and world. It can be sent to a worker."""

    problem: Problem
    found: LoadedBindings
    settings: Settings
    max_steps: int
    audience: Audience = Audience()  # noqa: RUF009 (immutable)
    is_detailed: bool = False
    """Whether an episode's summary has the `details` that a report needs."""

    def __call__(
        self, seed: int, emit: Callable[[Event], None] | None = None, workers: Workers | None = None
    ) -> Played:
        """Events go to `emit` as they happen, or else into the result."""
        events: list[Event] = []
        model = Model(self.problem, self.found, replace(self.settings, seed=seed))
        knowledge = model.knowledge
        try:
            with (
                model.simulator.using(workers),
                closing(World(model.lazy, model.simulator, seed, self.audience)) as world,
                ControlLoop(model, world.initial_belief()) as agent,
            ):
                if knowledge.learned and knowledge.learned.counts.loaded:
                    knowledge.learned.counts.loaded.is_trusted = False  # so that it is tested first
                summary = self._play(
                    model, agent, world, lambda event: (emit or events.append)(event | {"seed": seed})
                )
        except (BindingError, InputError) as error:
            learned = knowledge.learned.counts.to_json() if knowledge.learned else []
            return Played([*events, _error_event(error, seed, learned)], error)
        return Played([*events, {"event": "episode", "seed": seed} | summary])

    @cached_property
    def _has_endless_gain(self) -> bool:
        """Whether the file's rewards need a discount. Every planner and seed is scored by the one answer."""
        problem, asked = self.problem, self.settings
        is_reward = (asked.objective or default_objective(problem)) == "reward" and problem.has_goal
        if not (is_reward and problem.domain.costs):
            return False
        settings = Settings(
            objective="reward",
            gamma=asked.gamma,
            first=asked.first,
            time_limit=asked.time_limit,
            memory_limit=asked.memory_limit,
            errors_as_failures=asked.errors_as_failures,
        )
        model = Model(problem, self.found, settings)
        if not model.lazy.functions.reward:
            with suppress(Stopped):
                model.begin()
                return policy_planner(settings)(model).plan().discount is not None
        return False

    def _play(self, model: Model, agent: ControlLoop, world: World, emit: Callable[[Event], None]) -> Event:
        """Play one episode, and return its summary."""
        lazy, score = model.lazy, Score(self.problem, self.settings, self._has_endless_gain)
        if len(starts := lazy.start_states()) > 1:
            if model.allowance:
                model.allowance.starts = lazy.start_beliefs
            agent.reset(atoms=lazy.ground().atoms.names(list(starts)[world.draw(list(starts.values()))]))
        seconds, simulating, end, faults = 0.0, 0.0, "", []
        details: Event = {"actions": [], "sights": [], "curve": [], "executing": 0.0}
        details["states"] = [agent.situation.atoms]
        while not (end := "goal" if agent.situation.is_goal else "terminal" if world.is_finished else ""):
            if score.steps == self.max_steps:
                break
            started, simulations, before = time.perf_counter(), agent.simulations, agent.situation.atoms
            asked_in = agent.situation
            action, simulating = agent.act(), model.simulator.tally.seconds
            seconds += (thought := time.perf_counter() - started)
            details["curve"] = details["curve"] or list(model.knowledge.log.curve.items())
            if action is None:
                end = "goal" if agent.situation.is_goal else "no-policy"
                break
            if agent.situation is not asked_in:  # a search has ended without a further action
                before = agent.situation.atoms
            state = agent.situation.state
            try:
                report, outcome = self._execute(lazy, agent, world, action)
            except Breakdown as fault:
                end, faults = "breakdown", [f"E{str(fault)[1:]}."]
                break
            if (reward := score.add(outcome, state, world.reward)) is not None:
                report["reward"] = reward
            if self.is_detailed:
                details["executing"] += time.perf_counter() - started - thought
                details["states"].append(agent.situation.atoms)
                details["actions"].append(str(action))
                details["sights"].append(seen if isinstance(seen := report.get("observation"), str) else "")
            step = {"event": "step", "step": score.steps, "state": before, "action": str(action)}
            step |= {"arguments": plain(action.arguments), **report, "next_state": agent.situation.atoms}
            emit(step | {"simulations": agent.simulations - simulations, "seconds": thought})
        verdict = world.judge(agent.situation.belief)
        return {
            "end": end or "max-steps",
            **score.figures(end == "goal", verdict),
            "simulations": agent.simulations,
            "seconds": seconds,
            "simulation_seconds": simulating,
            "reasons": faults or agent.reasons,
            "warnings": [*agent.warnings, *world.warnings],
        } | ({"details": details} if self.is_detailed else {})

    def _execute(
        self, lazy: LazyTask, agent: ControlLoop, world: World, action: Action
    ) -> tuple[Event, Operator]:
        """What the step's event says of it, and the operator as it turned out."""
        task, situation, macro = lazy.ground(), agent.situation, agent.macro
        if inner := agent.inner:
            charged, shown = inner.charged(action), world.execute_inner(action, inner)
            (agent.observe if inner.is_observed else agent.update)(shown)
            return ({"observation": plain(shown)} if inner.is_observed else {}) | {"macro": macro}, charged
        returned = world.execute(action, situation.belief)
        outcome = world.outcome(action.operator, state := situation.state)
        has_several = len(action.operator.effect.distribution(state).probabilities) > 1
        atoms = task.atoms.names(task.successor(state, outcome)) if has_several else None
        if lazy.functions.particles:
            agent.observe(returned, atoms=atoms)
            return {"observation": plain(returned)} | ({"macro": macro} if macro else {}), outcome
        agent.update(returned, atoms=atoms)
        return {}, outcome


def or_lost(played: Played | Lost, seed: int) -> Played:
    """A worker's episode, or an error if the worker was lost."""
    if isinstance(played, Played):
        return played
    error = BindingError(f"the episode with seed {seed} was lost: {played.reason}")
    return Played([_error_event(error, seed, [])], error)


def _error_event(error: Exception, seed: int, learned: list[dict[str, Any]]) -> Event:
    return {"event": "error", "seed": seed, "error": str(error), "learned": learned}


def summarise(episodes: Sequence[Event], problem: Problem) -> dict[str, Any]:
    """The means over some episodes.

    `seconds_per_step` is the time spent deciding, over the decisions made.
    """

    def mean(key: str) -> float:
        return statistics.fmean([episode[key] for episode in episodes] or [0])

    def standard_error(key: str) -> float:
        values = [episode[key] for episode in episodes]
        return statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 0.0

    decisions = sum(episode["steps"] + (episode["end"] in ("no-policy", "breakdown")) for episode in episodes)
    judged = [e["believed"] and e["confirmed"] for e in episodes if e.get("confirmed") is not None]
    basis = "believed" if not judged else "judged" if len(judged) == len(episodes) else "partly believed"
    seconds = sum(episode["seconds"] for episode in episodes)
    return {
        "episodes": len(episodes),
        "success_rate": mean("success") if problem.has_goal else None,
        "mean_return": mean("return"),
        "standard_error": standard_error("return"),
        "mean_steps": mean("steps"),
        "seconds_per_step": seconds / max(1, decisions),
        "simulation_share": sum(episode.get("simulation_seconds", 0) for episode in episodes)
        / (seconds or 1),
        "confirmed_rate": statistics.fmean(judged) if judged else None,
        "success_basis": basis if problem.has_goal else None,
        "believed_rate": mean("believed") if problem.has_goal else None,
        "believed_return": mean("believed_return"),
        "believed_standard_error": standard_error("believed_return"),
        "objective": episodes[0]["objective"] if episodes else default_objective(problem),
        "discount": episodes[0]["discount"] if episodes else None,
        "mean_cost": mean("cost"),
        "cost_standard_error": standard_error("cost"),
    }


def has_costs(summary: dict[str, Any]) -> bool:
    """Whether its mean cost is worth showing beside the steps and the return."""
    is_distinct = summary["objective"] != "reward" and summary["mean_cost"] != summary["mean_steps"]
    return bool(summary["objective"] == "cost" or is_distinct)


def discounts_reward(summary: dict[str, Any]) -> bool:
    """Whether its objective is the reward, and that had to be discounted."""
    return bool(summary["objective"] == "reward" and summary["discount"] < 1)


def described(summary: dict[str, Any]) -> dict[str, str]:
    """A run's figures, for people to read."""
    if not summary["episodes"]:
        return {"episodes": "0"}

    def with_error(mean: str, error: str) -> str:
        return f"{summary[mean]:.4f}" + (f" ± {summary[error]:.4f}" if summary["episodes"] > 1 else "")

    ends = ", ".join(f"{count} {end}" for end, count in summary["ends"].items())
    returned = with_error("mean_return", "standard_error")
    if summary["believed_return"] != summary["mean_return"]:
        returned += f" ({summary['believed_return']:.4f} believed)"
    discounting = f", discounted by {summary['discount']:g}" if discounts_reward(summary) else ""
    facts = {
        "episodes": f"{summary['episodes']} ({ends})",
        "objective": summary["objective"] + discounting,
        "success": _SUCCESS.get(summary["success_basis"], "").format_map(summary),
        "mean cost": with_error("mean_cost", "cost_standard_error") if has_costs(summary) else None,
        "mean return": returned,
        "mean steps": f"{summary['mean_steps']:.1f}",
        "time per step": f"{summary['seconds_per_step']:.3f} s",
        "bindings": summary["bindings_file"],
        "guide": summary["guide_file"],
    }
    return {name: text for name, text in facts.items() if text}
