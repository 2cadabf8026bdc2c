"""A policy in Graphviz's language."""

from collections.abc import Iterable, Sequence

from tampura.solvers.drawing.graphs import nodes_of
from tampura.solvers.drawing.outline import Node, Target
from tampura.solvers.mdp.policy import ENDS, PartialPolicy

_COLOURS = {"goal": "palegreen", "dead end": "lightpink", "unplanned": "lightgrey"}


def dot_of(policy: PartialPolicy) -> str:
    """The policy's graph as DOT text."""
    starts = [(ENDS.get(target, target), probability) for _, probability, target in policy.starts]
    return graph_text(nodes_of(policy), starts)


def graph_text(nodes: Sequence[Node], starts: Iterable[tuple[Target, float]]) -> str:
    """The DOT text of these nodes, with the probability of each start."""
    lines = ["digraph policy {", "  node [shape=box, style=rounded];", "  start [shape=point];"]
    edges = [("start", target, f"{probability:.1%}") for target, probability in starts]
    for number, node in enumerate(nodes):
        label, tooltip = _quoted(node["action"]), _quoted(" ".join(node["state"]))
        lines.append(f"  {_quoted(number)} [label={label}, tooltip={tooltip}];")
        edges += [
            (str(number), one["next"], f"{one['chance']:.1%} {one['text']}") for one in node["outcomes"]
        ]
    ends = [end for end in _COLOURS if any(target == end for _, target, _ in edges)]
    lines += [f"  {_quoted(end)} [shape=ellipse, style=filled, fillcolor={_COLOURS[end]}];" for end in ends]
    lines += [
        f"  {_quoted(source)} -> {_quoted(target)} [label={_quoted(text)}];" for source, target, text in edges
    ]
    return "\n".join([*lines, "}\n"])


def _quoted(text: object) -> str:
    """A quoted DOT string, with backslashes and HTML entities escaped."""
    return '"' + str(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'
