"""Simulate whole runs of a policy from the start, so that each step gets the beliefs that it would meet."""

from collections.abc import Callable

from tampura.base.seeds import draw_index
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.lookahead import Lookahead
from tampura.learning.loop import LearningLoop, Requests
from tampura.simulation.abstraction import Snapshot

_SEEDING_RUNS, _MOST_STEPS = 3, 200
_REPLANNING_RUNS, _REPLANNING_SHARE = 12, 0.25  # the share is of the simulations that are left

Policy = Callable[[Snapshot], Operator | None]


def seed(learned: LearnedModel, loop: LearningLoop, policy: Policy) -> Requests[None]:
    """Follow a user's policy until it has once reached the goal, with half of the simulations at most.

    Its steps become the loop's `seeds`.
    """
    lazy, most, has_arrived = learned.lazy, loop.spent + loop.remaining // 2, False

    def step(snapshot: Snapshot) -> Operator | None:
        nonlocal has_arrived
        has_arrived = has_arrived or lazy.ground().goal.holds(lazy.refresh(snapshot))
        if operator := None if has_arrived else policy(snapshot):
            loop.seeds[lazy.refresh(snapshot), operator] = None
        return operator

    for _ in range(_SEEDING_RUNS):
        yield from _run(learned, loop, step, 1, most)


def replan(learned: LearnedModel, loop: LearningLoop, planner: Lookahead, subgoal: int) -> Requests[None]:
    """Follow determinized plans to one subgoal, with a new plan after each step, as FF-Replan does."""

    def step(snapshot: Snapshot) -> Operator | None:
        state = learned.lazy.refresh(snapshot)
        plan = planner.to_subgoal(state) if planner.subgoal(state) == subgoal else None
        return plan[0].table.operator if plan and not plan[0].table.operator.assumes else None

    most = loop.spent + int(_REPLANNING_SHARE * loop.remaining)
    yield from _run(learned, loop, step, _REPLANNING_RUNS, most)


def _run(learned: LearnedModel, loop: LearningLoop, policy: Policy, runs: int, most: int) -> Requests[None]:
    """Several go in step, so that workers can share them. They end once `most` simulations are spent."""
    starts, probabilities = zip(*learned.lazy.start_beliefs, strict=True)
    snapshots: list[Snapshot] = [starts[draw_index(probabilities, learned.rng)] for _ in range(runs)]
    for _ in range(_MOST_STEPS):
        steps = ((snapshot, policy(snapshot)) for snapshot in snapshots if loop.spent < most)
        if not (jobs := loop.affordable([(snapshot, operator) for snapshot, operator in steps if operator])):
            return
        learned.reindex()
        outcomes = [simulation.transitions for simulation in (yield jobs)]
        ends = (own[draw_index([one.weight for one in own], learned.rng)].end for own in outcomes)
        snapshots = list(filter(None, ends))
