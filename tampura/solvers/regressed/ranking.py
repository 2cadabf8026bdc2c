"""Turn a graph of rules into a policy, and rank the rules by what following their links is worth."""

import math
from collections.abc import Iterable, Sequence

from tampura.grounding.task import Task
from tampura.solvers.figures import Chain, Measure
from tampura.solvers.mdp.policy import FAILED, REACHED, UNPLANNED, Branch, PartialPolicy, Rule
from tampura.solvers.objectives import Costs
from tampura.solvers.regressed.graph import Edge, Node

Rank = tuple[float, float, float]
"""The probability of the goal, the negated expected cost, and the discounted value. More is better.

A state that always takes the best rule that covers it reaches the goal at least as often as that rule does.
The discounted value keeps it from going in circles among rules that are otherwise equal.
"""

_DIGITS = 10


def policy_of(
    task: Task, nodes: Sequence[Node], roots: Iterable[Edge], gamma: float, *, knows_dead_ends: bool
) -> PartialPolicy:
    """The policy with a rule for each node. Their edges must lead only to one another, or to ends."""
    numbers: dict[Node | int, int] = {node: number for number, node in enumerate(nodes)}
    numbers |= {REACHED: REACHED, UNPLANNED: UNPLANNED, FAILED: FAILED if knows_dead_ends else UNPLANNED}
    rules = []
    for node in nodes:
        assert node.operator is not None
        branches = [Branch(edge.change, edge.probability, numbers[edge.target]) for edge in node.edges]
        rules.append(Rule(node.state, node.operator, branches, reads=node.reads))
    starts = [(root.state, root.probability, numbers[root.target]) for root in roots]
    policy = PartialPolicy(task, rules, starts)
    policy.evaluate_rules(gamma)
    return policy


def ranks_of(policy: PartialPolicy, costs: Costs | None) -> list[Rank]:
    """The rank of each rule. Without `costs`, they play no part."""
    chain, size = Chain.of(policy), len(policy.rules)
    probabilities = chain.values(Measure({REACHED: 1.0}))[0, :size].tolist()
    paid = chain.values(Measure({}, step=costs))[0, :size].tolist() if costs else [0.0] * size
    return [
        (_rounded(probability), -_rounded(cost), _rounded(rule.value))
        for probability, cost, rule in zip(probabilities, paid, policy.rules, strict=True)
    ]


def _rounded(figure: float) -> float:
    """Without the noise of floating point. The factor keeps simple fractions away from where it rounds."""
    return float(f"{figure * math.pi:.{_DIGITS}g}")
