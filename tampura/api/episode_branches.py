"""The likeliest branches after an action, counted in simulated episodes, for a planner that shows no tree."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from tampura.api.episodes import Event
from tampura.language.model import Problem
from tampura.planners.branches import DEPTH, WIDTH, Branch
from tampura.planners.explanation import rounded, sampled_objects, with_values

_ENDS = {"goal": "goal", "max-steps": "out of steps"}


def branches_after(action: str, episodes: Sequence[Event], problem: Problem, step: int = 0) -> list[Branch]:
    """The outcomes in the episodes that took this action at this step, each with its commonest next action.

    The action has its sampled values in place of their names.
    """
    takers = [one for one in episodes if one["steps"] > step and _action(one, step, problem) == action]
    by_outcome: defaultdict[tuple[str, str | None], list[Event]] = defaultdict(list)
    for episode in takers:
        end = _ENDS.get(episode["end"], "dead end") if episode["steps"] == step + 1 else None
        by_outcome[_outcome(episode["first_steps"][step]), end].append(episode)
    branches = []
    for (outcome, end), group in sorted(by_outcome.items(), key=lambda item: -len(item[1]))[:WIDTH]:
        following, below = None, []
        if not end:
            ((following, count),) = Counter(_action(one, step + 1, problem) for one in group).most_common(1)
            if count > 1 and step + 1 < DEPTH:
                below = branches_after(following, group, problem, step + 1)
        branches.append(
            Branch(
                observation=outcome,
                count=len(group),
                tries=len(takers),
                action=following,
                end=end,
                branches=below,
            )
        )
    return branches


def _action(episode: Event, step: int, problem: Problem) -> str:
    event = episode["first_steps"][step]
    return with_values(event["action"], sampled_objects(event["action"], event["arguments"], problem))


def _outcome(step: Event) -> str:
    """What was observed, and the atoms that became true or, failing those, false."""
    before, after = step["state"], step["next_state"]
    seen = [] if step.get("observation") is None else [rounded(step["observation"])]
    gained = [atom for atom in after if atom not in before]
    lost = [f"not {atom}" for atom in before if atom not in after]
    return ", ".join(seen + (gained or lost)) or "no change"
