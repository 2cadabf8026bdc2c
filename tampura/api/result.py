"""What planning returns."""

import html
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from tampura.api.online_report import OnlineReport, episodes_in_words
from tampura.api.policy import Policy
from tampura.api.reasons import Reasons
from tampura.base.errors import counted
from tampura.base.formats import JSON_HEADER
from tampura.base.page import page
from tampura.learning.saving.writing import Work
from tampura.planners.explanation import Explanation
from tampura.planners.status import Status
from tampura.simulation.calls import brief
from tampura.simulation.objects import plain
from tampura.solvers.drawing.graphs import nodes_of
from tampura.solvers.drawing.tree import tree_lines
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.objectives import ignores_costs

_STEPS_SHOWN = 60
_FIGURES = {
    "value": ("value", ".3f"),
    "goal_probability": ("goal probability", ".3f"),
    "dead_end_risk": ("dead-end risk", ".3f"),
    "unplanned_probability": ("not planned for", ".3f"),
    "expected_cost": ("expected cost", ".5g"),
    "expected_reward": ("expected reward", ".5g"),
}
_SOURCES = {"rollouts": "fresh rollouts", "posterior": "the counts", "episodes": "the episodes"}
_HEADLINES = {
    Status.SOLVED: "solved",
    Status.UNSOLVABLE: "proved unsolvable",
    Status.NOT_FOUND: "no policy found within the budget",
    Status.TIMEOUT: "out of time",
    Status.OUT_OF_MEMORY: "out of memory",
    Status.INTERRUPTED: "interrupted",
}


@dataclass(frozen=True, kw_only=True)
class Result:
    """A policy and its figures. `str()` gives the report that the command line prints.

    An online planner's policy has only the first action. Its figures are means over simulated episodes, and
    NaN if there was none.
    """

    problem: str
    planner: str
    status: Status
    objective: ObjectiveName
    value: float
    """E[γ^T], where T is the number of actions until the goal holds, or an online planner's mean reward."""
    goal_probability: float
    dead_end_risk: float
    """The probability of failing: in a dead end, a failed simulation, or a loop that is never left."""
    unplanned_probability: float
    """The probability of reaching a state that has no rule, and is not known to be a dead end."""
    intervals: Mapping[str, Any] | None
    """Where the policy's true figures lie, if the probabilities were learned."""
    dead_end_cost: float | None
    """What a failure was taken to cost. `expected_cost` does not include it."""
    max_risk: float | None
    lowest_risk: float | None
    """The lowest found, if no policy was within `max_risk`."""
    expected_cost: float | None
    """The mean cost until the goal or either of those, under the objective `cost`."""
    expected_reward: float | None
    """The mean sum of the rewards and the goal's, under the objective `reward`."""
    reward_discount: float | None
    """The discount of that sum, if it needs one."""
    bounds: tuple[float, float] | None
    """Where the objective's optimum lies, if the probabilities are stated."""
    simulations: int
    rollouts: int
    rollout_simulations: int
    searches: Mapping[str, int]
    """How many of the learner's determinized plans came from `builtin` search, and from `fast-downward`."""
    seconds: Mapping[str, float]
    reasons: list[str]
    """Why there is no policy."""
    warnings: list[str]
    bindings_file: Path | None
    objects: Mapping[str, Any]
    """The values of the sampled objects that the policy uses."""
    plan: list[str] | None
    """The actions in order, if nothing is probabilistic."""
    policy: Policy
    alternatives: list[dict[str, Any]] | None = None
    """The actions that an online planner weighed, the chosen one first."""
    branches: list[dict[str, Any]] | None = None
    """The likeliest outcomes of an online planner's first action, and what it does after each."""
    episodes: dict[str, Any] | None = None
    """The simulated episodes behind an online planner's figures."""
    _policy: PartialPolicy = field(repr=False, compare=False)
    _online: OnlineReport | None = field(default=None, repr=False, compare=False)
    _reasons: Reasons = field(repr=False, compare=False)
    _is_first: bool = field(default=False, repr=False, compare=False)
    _work: Work = field(repr=False, compare=False)
    _curve: list[tuple[int, float]] = field(repr=False, compare=False)
    _times: Mapping[str, float] = field(repr=False, compare=False)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> list[str]:
        """Write the counts, the sampled values and the policy. Returns warnings of what it left out.

        Only with `force` does it replace a file that is not a model.
        """
        warnings = self._work.save(Path(path), force=force)
        if self.episodes is None:
            return warnings
        lack = f"warning: the planner {self.planner} has no counts or policy to save"
        return [*warnings, f"{lack}\n    The planner tampura has both."]

    def explain(self, state: Iterable[str] | None = None) -> Explanation:
        """What the planner makes of each action in the state with these true atoms, or at the start."""
        return self._reasons.of_state(state)

    def to_html(self) -> str:
        """The page that `--report` writes."""
        times = {name: seconds for name, seconds in self._times.items() if seconds}
        times["choosing and solving"] = max(0.0, self.seconds["total"] - sum(times.values()))
        views = self._online.views(times) if self._online else [self._view(times)]
        notes = [*self.reasons, *self.warnings]
        return page({"title": self._headline(), "facts": self._facts(), "notes": notes, "views": views})

    def _view(self, times: dict[str, float]) -> dict[str, Any]:
        curve = {"title": "Learning curve", "x": "simulations", "y": "value that the learner expected"}
        view = {
            "name": self.problem,
            "nodes": nodes_of(self._policy),
            "curves": [curve | {"series": [{"name": "", "points": self._curve}]}],
            "times": times,
            "objects": {name: brief(value) for name, value in self.objects.items()},
        }
        self._reasons.add_to(view)
        return view

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 720px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.to_html())}"></iframe>'

    def to_json(self) -> dict[str, Any]:
        """What `tampura solve --json` prints."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        converted = {
            "status": self.status.value,
            "bounds": list(self.bounds) if self.bounds else None,
            "seconds": dict(self.seconds),
            "bindings_file": str(self.bindings_file) if self.bindings_file else None,
            "objects": {name: plain(value) for name, value in self.objects.items()},
            "policy": self.policy.rules(),
        }
        unknown = {name: None for name in _FIGURES if math.isnan(public[name] or 0)}
        return JSON_HEADER | public | converted | unknown

    def __str__(self) -> str:
        summary = [self._headline(), *(f"  {name:<18}{text}" for name, text in self._facts().items())]
        blocks = [summary, *(self._online.blocks() if self._online else self._blocks())]
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _blocks(self) -> list[list[str]]:
        tree = tree_lines(self._policy, None if self.plan else _STEPS_SHOWN)
        drawn = set(" ".join(tree).replace(")", " ").split())
        return [
            tree or (["The goal holds at the start."] if self.goal_probability else self.reasons),
            [f"{name} = {brief(value)}" for name, value in self.objects.items() if name in drawn],
        ]

    def _headline(self) -> str:
        headline = _HEADLINES[self.status]
        if self._online and self.status is not Status.SOLVED:
            headline += ", with a first action"
        elif self.policy and self.status is not Status.SOLVED:
            headline += ", with the best policy so far"
        elif self.policy and self._is_first:
            headline += ", with the first policy found, which may not be optimal"
        if self.lowest_risk is not None and self.lowest_risk < 1:
            headline = "no policy within the risk bound"
        return f"{self.problem}: {headline}"

    def _facts(self) -> dict[str, str]:
        facts: dict[str, str] = {} if self.episodes is None else {"planner": f"{self.planner}, online"}
        if self._online:
            facts["first action"] = self._online.policy.label
        facts["objective"] = self.objective
        if self.reward_discount:
            facts["objective"] += f", discounted by {self.reward_discount:g}"
        if self.dead_end_cost:
            facts["objective"] += f", with {self.dead_end_cost:g} for a dead end"
        if ignores_costs(self._work.problem, self.objective):
            facts["objective"] += " (action costs play no part)"
        if self.policy or self.goal_probability:
            facts |= self._figures()
        if self._online and self.episodes:
            facts["episodes"] = episodes_in_words(self.episodes)
        if self.policy and self.max_risk is not None:
            sureness = f", with {100 * self.intervals['confidence']:g}% confidence" if self.intervals else ""
            facts["risk bound"] = f"at most {self.max_risk:g}{sureness}"
        if self.bounds and self.bounds[0] != self.bounds[1]:
            digits = 6 if f"{self.bounds[0]:.6g}" != f"{self.bounds[1]:.6g}" else 15
            facts["optimum"] = f"between {self.bounds[0]:.{digits}g} and {self.bounds[1]:.{digits}g}"
        facts["time"] = f"{self.seconds['total']:.2f} s"
        if simulations := self.simulations + self.rollout_simulations:
            facts["time"] += (
                f", {self.seconds['simulation']:.2f} s of it in {counted(simulations, 'simulation')}"
            )
        if self.searches["fast-downward"]:
            facts["plans"] = (
                f"{self.searches['builtin']:,} built in, {self.searches['fast-downward']:,} by Fast Downward"
            )
        if self.bindings_file:
            facts["bindings"] = str(self.bindings_file)
        return facts

    def _figures(self) -> dict[str, str]:
        intervals = self.intervals if self.policy else None
        hidden = set() if self._work.problem.has_goal else {"value", "goal_probability", "dead_end_risk"}
        is_traded = self.dead_end_cost or self.max_risk is not None
        hidden |= set() if intervals or is_traded or self.unplanned_probability else {"dead_end_risk"}
        hidden |= set() if self.unplanned_probability else {"unplanned_probability"}
        if self._online and self.value == self.expected_reward:
            hidden = hidden - {"value"} | {"expected_reward"}
        figures = {}
        for key, (name, form) in _FIGURES.items():
            if (figure := getattr(self, key)) is not None and key not in hidden and not math.isnan(figure):
                name = "out of steps" if self._online and key == "unplanned_probability" else name
                figures[name] = f"{figure:.10g}" if abs(figure) >= 1e6 else f"{figure:.6g}"
                if intervals and intervals[key]:
                    low, high = intervals[key]
                    figures[name] = f"{figure:{form}}  ({low:{form}} to {high:{form}})"
        if intervals:
            source = _SOURCES[intervals["method"]]
            figures["intervals"] = f"{100 * intervals['confidence']:g}%, from {source}"
        return figures
