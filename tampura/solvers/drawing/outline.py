"""A graph of actions in reading order: the likeliest way to the goal, and then the other ways."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Node = dict[str, Any]
"""An action in a state. It has `action`, `start`, `visits`, `tries` and `outcomes`.

`start` is the probability of starting there. An outcome has `text`, `chance`, `count`, `range`, and `next`:
a node's index, or the name of an end. For the page, a node also has `state`, `value`, `step` and `onward`.
"""

Target = int | str
"""A step's number, or the name of an end."""

GOAL = "goal"


class Outcome(NamedTuple):
    """One outcome of a step. `seen` is its count, if its probability was learned."""

    text: str
    probability: float
    seen: float | None
    target: Target


@dataclass
class Step:
    """One or more nodes that act alike. Steps are numbered from 1."""

    number: int
    nodes: Sequence[int]
    action: str
    start: float
    visits: float
    tries: float | None
    outcomes: list[Outcome]
    onward: Target | None
    """Where the likeliest way from here goes next. None if the step is never left."""

    @property
    def continues(self) -> bool:
        """Whether the likeliest way from here goes on with the next step."""
        return self.onward == self.number + 1

    def probability_of(self, target: Target | None) -> float:
        """The probability that one try leads to the target."""
        return sum(outcome.probability for outcome in self.outcomes if outcome.target == target)


def outline(nodes: Sequence[Node], groups: Sequence[Sequence[int]]) -> list[Step]:
    """A step for each group of nodes, in reading order.

    The likeliest way to the goal comes first. Each further way begins with the most frequent outcome that
    leads to no step yet, and goes towards the goal until it ends or joins an earlier way.
    """
    group_of: dict[Target, Target] = {node: place for place, group in enumerate(groups) for node in group}
    starts = [sum(nodes[node]["start"] for node in group) for group in groups]
    visits = [sum(nodes[node]["visits"] for node in group) for group in groups]
    exits = [_exits(nodes[group[0]], place, group_of) for place, group in enumerate(groups)]
    onward, surprisals = _likeliest_ways(exits)
    order = list(_reading_order(exits, onward, surprisals, starts, visits))
    numbers = {place: number for number, place in enumerate(order, 1)}

    def numbered(target: Target) -> Target:
        return target if isinstance(target, str) else numbers[target]

    steps = []
    for place, number in numbers.items():
        node, following = nodes[groups[place][0]], onward[place]
        outcomes = [
            Outcome(
                one["text"], one["chance"], one["count"], numbered(group_of.get(one["next"], one["next"]))
            )
            for one in node["outcomes"]
        ]
        figures = starts[place], visits[place], node["tries"]
        following = None if following is None else numbered(following)
        steps.append(Step(number, groups[place], node["action"], *figures, outcomes, following))
    return steps


def number_nodes(nodes: Sequence[Node], groups: Sequence[Sequence[int]]) -> None:
    """Give each node the number of its `step`, and that step's `onward`."""
    for step in outline(nodes, groups):
        for node in step.nodes:
            nodes[node].update(step=step.number, onward=step.onward)


def _exits(node: Node, own: int, group_of: dict[Target, Target]) -> dict[Target, float]:
    """The probability that one try leads to each other group or end."""
    exits: dict[Target, float] = {}
    for outcome in node["outcomes"]:
        if (target := group_of.get(outcome["next"], outcome["next"])) != own and outcome["chance"] > 0:
            exits[target] = exits.get(target, 0.0) + outcome["chance"]
    return exits


def _likeliest_ways(exits: Sequence[dict[Target, float]]) -> tuple[list[Target | None], list[float]]:
    """For each group, the next target on its likeliest way to the goal, and that way's −log probability.

    This is Dijkstra's algorithm, backwards from the goal. Retries cost nothing, as probabilities are taken
    given that the group is left. A group that cannot reach the goal takes its likeliest exit.
    """
    sources: defaultdict[Target, list[tuple[int, float]]] = defaultdict(list)
    for source, own in enumerate(exits):
        leaving = sum(own.values())
        for target, probability in own.items():
            sources[target].append((source, math.log(leaving) - math.log(probability)))
    onward = [max(own, key=own.__getitem__, default=None) for own in exits]
    surprisals = [math.inf] * len(exits)
    waiting: list[tuple[float, Any]] = [(0.0, GOAL)]
    while waiting:
        surprisal, target = heapq.heappop(waiting)
        for source, added in sources.pop(target, ()):
            if surprisal + added < surprisals[source]:
                surprisals[source], onward[source] = surprisal + added, target
                heapq.heappush(waiting, (surprisal + added, source))
    return onward, surprisals


def _reading_order(
    exits: Sequence[dict[Target, float]],
    onward: Sequence[Target | None],
    surprisals: Sequence[float],
    starts: Sequence[float],
    visits: Sequence[float],
) -> Iterator[int]:
    """Each group once, way by way. Those that no start leads to come last."""
    waiting = [(-start, place) for place, start in enumerate(starts)]
    if begun := [place for place, start in enumerate(starts) if start]:
        first = min(begun, key=lambda place: (surprisals[place] - math.log(starts[place]), -starts[place]))
        waiting.append((-math.inf, first))
    heapq.heapify(waiting)
    done: set[int] = set()
    while len(done) < len(exits):
        place: Target | None = heapq.heappop(waiting)[1]
        while isinstance(place, int) and place not in done:
            done.add(place)
            yield place
            for target, probability in exits[place].items():
                if isinstance(target, int) and target not in done:
                    heapq.heappush(waiting, (-max(visits[place] * probability, math.ulp(0)), target))
            place = onward[place]
