"""Find what repeats in a policy: nodes that act alike from there on, and equal runs of steps."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

from tampura.solvers.drawing.outline import Node, Step

_MOST_ORIGINALS = 8  # that one run is compared with


def alike(nodes: Sequence[Node]) -> list[list[int]]:
    """The nodes in groups that take the same actions, with the same outcomes, from there on.

    This is bisimulation by partition refinement. Only the sources of nodes that moved are looked at again.
    """
    labels: dict[Hashable, int] = {}
    blocks = [labels.setdefault(_label(node), len(labels)) for node in nodes]
    sizes = Counter(blocks)
    targets = [[one["next"] for one in node["outcomes"] if isinstance(one["next"], int)] for node in nodes]
    sources: list[list[int]] = [[] for _ in nodes]
    for source, own in enumerate(targets):
        for target in own:
            sources[target].append(source)
    unsettled = set(range(len(nodes)))
    while unsettled:
        splits: defaultdict[int, dict[Hashable, list[int]]] = defaultdict(dict)
        for node in unsettled:
            if sizes[blocks[node]] > 1:
                following = tuple(blocks[target] for target in targets[node])
                splits[blocks[node]].setdefault(following, []).append(node)
        unsettled = set()
        for block, split in splits.items():
            parts = sorted(split.values(), key=len)
            if sum(map(len, parts)) == sizes[block]:
                parts.pop()  # the largest part stays
            for part in parts:
                new = len(sizes)
                sizes[block] -= len(part)
                sizes[new] = len(part)
                for node in part:
                    blocks[node] = new
                    unsettled.update(sources[node])
    groups = defaultdict(list)
    for node, block in enumerate(blocks):
        groups[block].append(node)
    return list(groups.values())


def runs(steps: Sequence[Step]) -> Iterator[tuple[Sequence[Step], int | None]]:
    """The steps in order: singly, or as a run with the number at which the run that it repeats begins.

    A run may go on to another step than its original does. It is entered only at its first step, and is
    never part of the likeliest way.
    """
    entries = Counter(
        target for step in steps for target in {one.target for one in step.outcomes} - {step.number}
    )
    entries.update(step.number for step in steps if step.start)
    shapes: dict[int, Hashable] = {}
    originals: defaultdict[Hashable, list[int]] = defaultdict(list)

    def shared(original: int, copy: int) -> int:
        """The number of equal steps from these two places on."""
        length = 1
        while (
            steps[original + length - 1].continues
            and steps[copy + length - 1].continues
            and entries[steps[copy + length].number] == 1
            and shapes.get(original + length) == _shape(steps[copy + length])
        ):
            length += 1
        return length

    place, is_likeliest_way = 0, True
    while place < len(steps):
        shape = _shape(steps[place])
        earlier = [] if is_likeliest_way else originals[shape][:_MOST_ORIGINALS]
        lengths = {original: shared(original, place) for original in earlier}
        length = max(lengths.values(), default=1)
        if length > 1:
            yield steps[place : place + length], steps[max(lengths, key=lengths.__getitem__)].number
        else:
            shapes[place] = shape
            originals[shape].append(place)
            yield [steps[place]], None
        is_likeliest_way &= steps[place].continues
        place += length


def _label(node: Node) -> Hashable:
    """All that is shown of a node, but for the nodes that it leads to."""
    outcomes = (
        (one["text"], round(one["chance"], 9), one["count"], isinstance(one["next"], str) and one["next"])
        for one in node["outcomes"]
    )
    return node["action"], node["tries"], *outcomes


def _shape(step: Step) -> Hashable:
    """All that is shown of a step, but for its number and where it goes on."""
    roles = {step.number: "again", step.onward: "onward"}
    outcomes = (
        (one.text, round(one.probability, 9), one.seen, roles.get(one.target, one.target))
        for one in step.outcomes
    )
    return step.action, step.tries, *outcomes
