"""The page for `run`. Its graph is of the steps that were really taken."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from scipy.special import betaincinv

from tampura.api.episodes import Event
from tampura.api.ranking import measure_of
from tampura.base.page import page
from tampura.solvers.drawing.outline import Node, number_nodes

_Step = tuple[tuple[str, ...], str]
_TAILS = (0.05, 0.95)
MEASURED = {"mean return": "return", "mean cost": "cost", "success rate": "success"}
_ENDS = {"goal": "goal refuted by the world", "max-steps": "out of steps", "breakdown": "breakdown"}


def run_page(summary: dict[str, Any], facts: dict[str, str], episodes: Sequence[Event]) -> str:
    """The HTML report of a run."""
    title = f"{summary['problem']} with {summary['planner']}"
    notes = [*summary["reasons"], *summary["warnings"]]
    return page(
        {"title": title, "facts": facts, "notes": notes, "views": [view_of(title, summary, episodes)]}
    )


def axis_of(figures: dict[str, Any]) -> str:
    """The label for an axis of the objective's figure."""
    name, basis = measure_of(figures).name, figures["success_basis"]
    return name if basis in ("judged", None) else f"{name} (success is {basis})"


def view_of(name: str, figures: dict[str, Any], episodes: Sequence[Event]) -> dict[str, Any]:
    """The part of a page for one planner on one problem: its graph, curves and times."""
    detailed = [episode for episode in episodes if "details" in episode]
    is_endless = figures["success_rate"] is None
    nodes = _nodes(detailed, is_endless)
    measure = measure_of(figures).name
    totals = accumulate(episode[MEASURED[measure]] for episode in episodes)
    means = [(count, total / count) for count, total in enumerate(totals, 1)]
    learning = [{"name": "", "points": episode["details"]["curve"]} for episode in detailed[:8]]
    simulating = sum(episode.get("simulation_seconds", 0) for episode in episodes)
    times = {
        "simulating": simulating,
        "choosing and solving": max(0.0, sum(episode["seconds"] for episode in episodes) - simulating),
        "executing": sum(episode["details"]["executing"] for episode in detailed),
    }
    curves = [
        {
            "title": "Learning curves of the first episodes",
            "x": "simulations",
            "y": "value that the learner expected",
            "series": learning,
        },
        {
            "title": f"{measure.capitalize()} so far",
            "x": "episodes",
            "y": axis_of(figures),
            "series": [{"name": "", "points": means}],
        },
    ]
    graph = {"heading": "Steps taken", "is_endless": is_endless, "nodes": nodes}
    graph["goal"] = "goal" if figures["success_basis"] == "judged" else "believed goal"
    return graph | {"name": name, "curves": curves, "times": times, "objects": {}}


def _nodes(episodes: Sequence[Event], is_endless: bool) -> list[Node]:
    """A node for each action in each state. Each has its own counts, and so is a step of its own."""
    numbers: dict[_Step, int] = {}
    outcomes: defaultdict[int, Counter[tuple[str, int | str]]] = defaultdict(Counter)
    starts: Counter[int] = Counter()
    for episode in episodes:
        states, actions = episode["details"]["states"], episode["details"]["actions"] or ["no action"]
        states = states if len(states) > 1 else states * 2
        path = [
            numbers.setdefault((tuple(s), action), len(numbers))
            for s, action in zip(states, actions, strict=False)
        ]
        starts[path[0]] += 1
        targets: list[int | str] = [*path[1:], "end" if is_endless else _ending(episode)]
        sights = episode["details"].get("sights") or [""] * len(path)
        for number, target, (before, after), seen in zip(
            path, targets, pairwise(states), sights, strict=True
        ):
            changes = [f"saw {seen}"] if seen else []
            changes += [atom for atom in after if atom not in before]
            changes += [f"not {atom}" for atom in before if atom not in after]
            outcomes[number][", ".join(changes) or "no change", target] += 1
    nodes = [
        {
            "action": action,
            "state": state,
            "start": starts[number] / len(episodes),
            "visits": (tries := outcomes[number].total()) / len(episodes),
            "value": None,
            "tries": tries,
            "outcomes": [
                {
                    "text": text,
                    "chance": count / tries,
                    "count": count,
                    "range": _jeffreys(count, tries),
                    "next": target,
                }
                for (text, target), count in outcomes[number].most_common()
            ],
        }
        for (state, action), number in numbers.items()
    ]
    number_nodes(nodes, [[number] for number in numbers.values()])
    return nodes


def _ending(episode: Event) -> str:
    return "goal" if episode["success"] else _ENDS.get(episode["end"], "dead end")


def _jeffreys(count: int, tries: int) -> list[float]:
    low, high = betaincinv(count + 0.5, tries - count + 0.5, _TAILS).tolist()
    return [low, high if count < tries else 1.0]
