"""What planning returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from tampura.binding.calls import brief
from tampura.binding.objects import plain
from tampura.errors import counted
from tampura.mdp.tree import tree_lines
from tampura.planning.policy import Policy

FORMAT_VERSION = 1
_STEPS_SHOWN = 60


class Status(StrEnum):
    """How planning ended. After the last three, there may still be a policy: the best so far."""

    SOLVED = "solved"
    UNSOLVABLE = "unsolvable"
    NOT_FOUND = "not-found"
    TIMEOUT = "timeout"
    OUT_OF_MEMORY = "out-of-memory"
    INTERRUPTED = "interrupted"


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
    """A policy and its figures. `str()` gives the report that the command line prints."""

    problem: str
    status: Status
    objective: str
    policy: Policy
    value: float
    """E[γ^T], where T is the number of actions until the goal holds."""
    goal_probability: float
    expected_cost: float | None
    """The mean cost until the goal or a dead end, under the objective `cost`."""
    bounds: tuple[float, float] | None
    """Where the objective's optimum lies, if the odds are stated."""
    plan: list[str] | None
    """The actions in order, if nothing is left to chance."""
    simulations: int
    seconds: Mapping[str, float]
    objects: Mapping[str, Any]
    """The values of the sampled objects that the policy uses."""
    reasons: list[str]
    """Why there is no policy."""
    warnings: list[str]
    bindings_file: Path | None

    def to_json(self) -> dict[str, Any]:
        """What `tampura solve --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "problem": self.problem,
            "status": self.status.value,
            "objective": self.objective,
            "value": self.value,
            "goal_probability": self.goal_probability,
            "expected_cost": self.expected_cost,
            "bounds": list(self.bounds) if self.bounds else None,
            "simulations": self.simulations,
            "seconds": dict(self.seconds),
            "reasons": self.reasons,
            "warnings": self.warnings,
            "bindings_file": str(self.bindings_file) if self.bindings_file else None,
            "objects": {name: plain(value) for name, value in self.objects.items()},
            "plan": self.plan,
            "policy": self.policy.rules(),
        }

    def __str__(self) -> str:
        headline = _HEADLINES[self.status]
        if self.policy and self.status is not Status.SOLVED:
            headline += ", with the best policy so far"
        facts = {"objective": self.objective}
        if self.goal_probability:
            facts |= {"value": f"{self.value:.6g}", "goal probability": f"{self.goal_probability:.6g}"}
        if self.expected_cost is not None:
            facts["expected cost"] = f"{self.expected_cost:.6g}"
        if self.bounds and self.bounds[0] != self.bounds[1]:
            facts["optimum"] = f"between {self.bounds[0]:.6g} and {self.bounds[1]:.6g}"
        facts["time"] = f"{self.seconds['total']:.2f} s"
        if self.simulations:
            facts["time"] += (
                f", {self.seconds['simulation']:.2f} s of it in {counted(self.simulations, 'simulation')}"
            )
        if self.bindings_file:
            facts["bindings"] = str(self.bindings_file)
        tree = tree_lines(self.policy._book, None if self.plan else _STEPS_SHOWN)
        drawn = set(" ".join(tree).replace(")", " ").split())
        blocks = [
            [f"{self.problem}: {headline}", *(f"  {name:<18}{text}" for name, text in facts.items())],
            tree or (["The goal holds at the start."] if self.goal_probability else self.reasons),
            [f"{name} = {brief(value)}" for name, value in self.objects.items() if name in drawn],
        ]
        return "\n\n".join("\n".join(block) for block in blocks if block)
