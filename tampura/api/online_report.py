"""What a result shows of an online planner's decision, and of the episodes behind its figures."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from tampura.api.online_policy import OnlinePolicy
from tampura.base.errors import counted
from tampura.planners.branches import Branch
from tampura.planners.explanation import Alternative, Explanation
from tampura.simulation.objects import plain

_MOST_ON_PAGE = 8


@dataclass(frozen=True, kw_only=True)
class OnlineReport:
    """The parts of the text and of the page that only an online planner has."""

    policy: OnlinePolicy
    explanation: Explanation
    heading: str
    """Where the branches come from."""
    episodes_view: dict[str, Any] | None

    def blocks(self) -> list[list[str]]:
        """The alternatives and the branches, as text."""
        tree = str(self.policy).splitlines()
        return [[str(self.explanation)], [f"{self.heading}:", *tree] if len(tree) > 1 else []]

    def views(self, times: dict[str, float]) -> list[dict[str, Any]]:
        """The page's views: of the branches, and of the episodes."""
        nodes, alternatives = self.policy.nodes(), self.explanation.alternatives
        nodes[0]["alternatives"] = [one.for_page() for one in alternatives[:_MOST_ON_PAGE]]
        nodes[0]["more_alternatives"] = len(alternatives[_MOST_ON_PAGE:])
        view = {"name": "The first action", "heading": self.heading, "measure": self.explanation.measure}
        graph = {"nodes": nodes, "is_endless": True, "curves": [], "times": times, "objects": {}}
        return [view | graph, *filter(None, [self.episodes_view])]


def episodes_in_words(episodes: dict[str, Any]) -> str:
    """A result's `episodes`, for people to read."""
    count, wanted = episodes["count"], episodes["wanted"]
    text = f"{count:,}" + (f" of {wanted:,}" if wanted and count < wanted else "")
    if not count:
        return text
    effort = f"{counted(episodes['samples'], 'simulation')} a decision"
    return f"{text}, simulated with {effort} and at most {counted(episodes['max_steps'], 'step')}"


def alternative_to_json(alternative: Alternative) -> dict[str, Any]:
    keys = "action", "chosen", "value", "simulations"
    return {key: getattr(alternative, key) for key in keys} | {"objects": plain(dict(alternative.objects))}


def branches_to_json(branches: Sequence[Branch]) -> list[dict[str, Any]]:
    return [
        asdict(branch) | {"probability": branch.probability, "branches": branches_to_json(branch.branches)}
        for branch in branches
    ]
