"""Simulate a user's own policy, so that learning starts with a way to the goal."""

from collections.abc import Callable

from tampura.base.seeds import draw_index
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLoop, Requests
from tampura.simulation.abstraction import Snapshot

_ROLLOUTS, _MOST_STEPS = 3, 200


def roll_out(
    learned: LearnedModel, loop: LearningLoop, policy: Callable[[Snapshot], Operator | None]
) -> Requests[None]:
    """Follow it until it has once reached the goal, with half of the simulations at most.

    Its steps become the loop's `seeds`.
    """
    lazy, most = learned.lazy, loop.spent + loop.remaining // 2
    starts, probabilities = zip(*lazy.start_beliefs, strict=True)
    for _ in range(_ROLLOUTS):
        snapshot = starts[draw_index(probabilities, learned.rng)]
        for _ in range(_MOST_STEPS):
            if lazy.ground().goal.holds(lazy.refresh(snapshot)):
                return
            if loop.spent >= most or (operator := policy(snapshot)) is None:
                break
            loop.seeds[lazy.refresh(snapshot), operator] = None
            learned.reindex()
            outcomes = [
                one for simulation in (yield [(snapshot, operator)]) for one in simulation.transitions
            ]
            if not (
                outcomes and (end := outcomes[draw_index([t.weight for t in outcomes], learned.rng)].end)
            ):
                break
            snapshot = end
