"""An online planner's first action and its likeliest branches, as text, as DOT and for the page."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tampura.api.policy import Policy, atom_key
from tampura.planners.branches import Branch
from tampura.solvers.drawing.dot import graph_text
from tampura.solvers.drawing.labels import percent
from tampura.solvers.drawing.outline import Node, number_nodes
from tampura.solvers.mdp.policy import PartialPolicy

_ONWARD = "a new search"


class OnlinePolicy(Policy):
    """A policy with one rule, for the initial belief. Each later action needs a search of its own.

    `label` is the action with its sampled values.
    """

    def __init__(self, state: Sequence[str], action: str, label: str, branches: Sequence[Branch]) -> None:
        super().__init__(PartialPolicy())
        self._state, self._action, self.label, self._branches = list(state), action, label, branches

    def __bool__(self) -> bool:
        return True

    def __str__(self) -> str:
        return "\n".join([self.label, *_lines(self._branches, "")])

    def __repr__(self) -> str:
        return f"<Policy that begins with {self._action}>"

    def to_dot(self) -> str:
        return graph_text(self.nodes(), [(0, 1.0)])

    def action(self, state: Iterable[str] | None = None) -> str | None:
        atoms = self._state if state is None else [state] if isinstance(state, str) else state
        return self._action if set(map(atom_key, atoms)) == set(map(atom_key, self._state)) else None

    def rules(self) -> list[dict[str, Any]]:
        return [{"state": self._state, "action": self._action}]

    def nodes(self) -> list[Node]:
        """A node for each action in the branches, the first action's first."""
        nodes: list[Node] = []
        _add_node(nodes, self.label, self._branches, 1.0)
        nodes[0].update(start=1.0, state=self._state)
        number_nodes(nodes, [[number] for number in range(len(nodes))])
        return nodes


def _lines(branches: Sequence[Branch], indent: str) -> Iterator[str]:
    others = _others(branches)
    for branch in branches:
        is_last = branch is branches[-1] and not others
        target = branch.end or branch.action
        outcome = f"{percent(branch.probability)} [{branch.count}/{branch.tries}]  {branch.observation}"
        yield f"{indent}{'└─' if is_last else '├─'} {outcome}".rstrip() + (f" → {target}" if target else "")
        yield from _lines(branch.branches, indent + ("   " if is_last else "│  "))
    if others:
        yield f"{indent}└─ {percent(others / branches[0].tries)}  other outcomes"


def _others(branches: Sequence[Branch]) -> int:
    """The count of the outcomes that were left out."""
    return branches[0].tries - sum(branch.count for branch in branches) if branches else 0


def _add_node(nodes: list[Node], action: str, branches: Sequence[Branch], visits: float) -> int:
    """Add an action and all below it. Returns its index."""
    index, tries, outcomes = len(nodes), branches[0].tries if branches else None, list[dict[str, Any]]()
    node = {"action": action, "state": [], "start": 0.0, "visits": visits, "value": None}
    nodes.append(node | {"tries": tries, "outcomes": outcomes})
    for branch in branches:
        target: int | str = branch.end or _ONWARD
        if branch.action:
            target = _add_node(nodes, branch.action, branch.branches, visits * branch.probability)
        outcomes.append(_outcome(branch.observation, branch.probability, branch.count, target))
    if not tries:
        outcomes.append(_outcome("any outcome", 1.0, None, _ONWARD))
    elif others := _others(branches):
        outcomes.append(_outcome("other outcomes", others / tries, others, _ONWARD))
    return index


def _outcome(text: str, probability: float, count: int | None, target: int | str) -> dict[str, Any]:
    return {"text": text, "chance": probability, "count": count, "range": None, "next": target}
