"""A policy's graph, in the plain form that the tree, the page and DOT are made from."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from tampura.grounding.formulas import Change
from tampura.solvers.drawing.folding import alike
from tampura.solvers.drawing.labels import distinguishing, text_of
from tampura.solvers.drawing.outline import Node, Step, number_nodes, outline
from tampura.solvers.mdp.policy import ENDS, PartialPolicy, Rule

_LEAST_SHOWN = 5e-4


def nodes_of(policy: PartialPolicy) -> list[Node]:
    """A node for each of the policy's rules, in their order. Nodes that act alike have the same `step`."""
    if policy.task is None:
        return []
    nodes = _bare_nodes(policy)
    number_nodes(nodes, alike(nodes))
    for node, rule in zip(nodes, policy.rules, strict=True):
        node.update(state=policy.task.atoms.names(rule.state), value=rule.value)
    return nodes


def steps_of(policy: PartialPolicy) -> list[Step]:
    """The policy's steps in reading order. Rules that act alike are one step."""
    nodes = _bare_nodes(policy)
    return outline(nodes, alike(nodes))


def _bare_nodes(policy: PartialPolicy) -> list[Node]:
    """The nodes without their states, which take long to write out."""
    assert policy.task is not None
    describe = cache(partial(text_of, atoms=policy.task.atoms))
    starts = policy.start_distribution()[: len(policy.rules)].tolist()
    return [
        {
            "action": str(rule.operator),
            "start": start,
            "visits": visits,
            "tries": rule.tries,
            "outcomes": _outcomes(rule, describe),
        }
        for rule, start, visits in zip(policy.rules, starts, policy.visits(), strict=True)
    ]


def _outcomes(rule: Rule, describe: Callable[[Change], str]) -> list[dict[str, Any]]:
    outcomes: list[dict[str, Any]] = [
        {
            "text": describe(change),
            "chance": branch.probability,
            "count": branch.seen,
            "range": rule.ranges.get(branch.change),
            "next": ENDS.get(branch.target, branch.target),
        }
        for branch, change in zip(rule.branches, distinguishing(rule), strict=True)
    ]
    outcomes.sort(key=lambda outcome: (-outcome["chance"], outcome["text"]))
    if (lost := 1 - sum(branch.probability for branch in rule.branches)) >= _LEAST_SHOWN:
        text = "a failure, or something unseen"
        outcomes.append({"text": text, "chance": lost, "count": None, "range": None, "next": "dead end"})
    return outcomes
