"""The planner's model of the fetching task: outlines seen from above, and a rendered camera."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import tampura
from tampura_envs.fetch import cabinet
from tampura_envs.fetch.cabinet import OCCLUDER, STAND, STAND_SIDE, Item, Place, absolute, gate, relative
from tampura_envs.fetch.estimating import BEHIND, Estimator, render_and_compare
from tampura_envs.fetch.views import Sight, View, chamfer
from tampura_streams import Shape

PARTICLES, PRIZE, CHAMFER_DEVIATION = 100, 100.0, 0.0085
NOTHING, TARGET, BLOCKER = range(3)
FETCHED, RUINED = 1, -1

_OCCLUDERS = ((0.45, -0.12), (0.52, 0.12))
_FITS_WITHIN = 1.3 * CHAMFER_DEVIATION


class State(NamedTuple):
    """A hidden state: the target's shape and both objects' poses. A held one's is in the tool's frame."""

    kind: int
    target: Place
    occluder: Place
    held: int = NOTHING
    end: int = 0


@dataclass(frozen=True)
class Task:
    """The generative model of fetching a target that has one of the `shapes`.

    Unless it `may_show`, the occluder hides all of it at first.
    """

    shapes: Sequence[Shape]
    may_show: bool
    estimator: Estimator = render_and_compare

    def items(self, state: State) -> dict[int, Item]:
        """The target and the occluder of a state."""
        return {
            TARGET: Item("target", self.shapes[state.kind], state.target),
            BLOCKER: Item("occluder", OCCLUDER, state.occluder),
        }

    def arrange(self, rng: Generator) -> State:
        """Sample an initial state."""
        while True:
            x, y = rng.uniform(*_OCCLUDERS).tolist()
            line = (x, y, math.atan2(y - cabinet.EYE[1], x - cabinet.EYE[0]))
            behind = rng.uniform(*BEHIND), rng.uniform(-0.03, 0.03), rng.uniform(0, math.tau)
            state = State(
                int(rng.integers(len(self.shapes))), absolute(behind, line), (x, y, rng.uniform(0, math.tau))
            )
            if self._is_possible(state) and (
                self.may_show or not self.view(state).image.mask("target").any()
            ):
                return state

    def guesses(self, sight: Sight, rng: Generator) -> list[State]:
        """Sample particles for an observation from the estimator, without those in which objects overlap."""
        view = sight.view
        held = BLOCKER if view.holds_occluder else TARGET if sight.is_holding else NOTHING
        if held == TARGET or sight.end:
            kinds = rng.integers(len(self.shapes), size=PARTICLES).tolist()
            places = rng.normal(0, (0.01, 0.01, math.pi), (PARTICLES, 3)).tolist()
            return [
                State(kind, tuple(place), view.occluder, held, sight.end)
                for kind, place in zip(kinds, places, strict=True)
            ]
        drawn = self.estimator(view, self.shapes, 3 * PARTICLES, rng)
        states = [State(kind, place, view.occluder, held) for kind, place in drawn]
        possible = (state for state in states if self._is_possible(state))
        return [state for state, _ in zip(possible, range(PARTICLES), strict=False)] or states[:PARTICLES]

    def view(self, state: State) -> View:
        """What the camera sees in a state."""
        standing = tuple(item for number, item in self.items(state).items() if number != state.held)
        return _view(standing, state.occluder, state.held == BLOCKER)

    def is_way_clear(self, state: State) -> bool:
        """Whether something is held, or the target can be drawn out without touching the occluder."""
        target, occluder = self.items(state).values()
        return bool(state.held) or not target.meets(occluder, _way_out(*target.place[:2]))

    def contacts(
        self, name: str, belief: tampura.Particles, rng: Generator
    ) -> Iterator[tuple[float, float] | None]:
        """Sample reachable suction points, each on top of one particle's object (Appendix D)."""
        while True:
            state = belief.states[rng.choice(len(belief.states), p=belief.weights)]
            item = self.items(state)[TARGET if name == "target" else BLOCKER]
            low, high = item.shape.bounds[:, :2]
            points = rng.uniform(low, high, (20, 2)).tolist()
            places = (absolute((u, v, 0), item.place)[:2] for u, v in points)
            point = next((place for place in places if item.covers(*place)), None)
            yield point if point and cabinet.is_reachable(*point) else None

    def pick(self, state: State, name: str, contact: tuple[float, float]) -> tuple[State, Sight]:
        """The step of a pick. The cup takes whatever is under it, and what the load meets falls."""
        items = self.items(state)
        for number, other in ((TARGET, BLOCKER), (BLOCKER, TARGET)):
            if (item := items[number]).covers(*contact):
                end = RUINED * item.meets(items[other], _way_out(*contact))
                state = _moved(state, number, relative(item.place, (*contact, 0)))._replace(
                    held=number, end=end
                )
                break
        return state, Sight(bool(state.held), state.end, self.view(state))

    def place(self, state: State, name: str, spot: Place) -> tuple[State, Sight]:
        """The step of a placement, which ends the episode if it is on the stand or makes something fall."""
        if held := state.held:
            state = _moved(state, held, absolute(self.items(state)[held].place, spot))._replace(held=NOTHING)
            items = self.items(state)
            item, other = items[held], items[TARGET + BLOCKER - held]
            if cabinet.is_on_stand(*item.place[:2]):
                state = state._replace(end=FETCHED if held == TARGET else RUINED)
            elif not cabinet.is_on_shelf(*item.place[:2], 0.03) or item.meets(other, _way_out(*spot[:2])):
                state = state._replace(end=RUINED)
        return state, Sight(False, state.end, self.view(state))

    def likelihood(self, state: State, sight: Sight, *arguments: object) -> float:
        """The paper's Chamfer likelihood, truncated so that a belief that fits badly is reinvigorated."""
        if (bool(state.held), state.end) != sight[:2]:
            return 0.0
        distance = 0.0 if state.end else chamfer(self.view(state).cloud, sight.view.cloud)
        return math.exp(-((distance / CHAMFER_DEVIATION) ** 2) / 2) if distance < _FITS_WITHIN else 0.0

    def _is_possible(self, state: State) -> bool:
        target, occluder = self.items(state).values()
        is_apart = state.held == BLOCKER or not target.meets(occluder)
        return is_apart and cabinet.is_on_shelf(*state.target[:2], target.shape.radius)


def spots(rng: Generator) -> Iterator[Place | None]:
    """Sample placements, with equal probability on the stand and in the cabinet."""
    stand = np.add.outer((-STAND_SIDE / 2, STAND_SIDE / 2), STAND)
    shelf = (cabinet.FRONT, -cabinet.WIDTH / 2), (cabinet.FRONT + cabinet.DEPTH, cabinet.WIDTH / 2)
    while True:
        low, high = stand if rng.random() < 0.5 else shelf
        points = rng.uniform(low, high, (8, 2)).tolist()
        point = next((point for point in points if cabinet.is_reachable(*point)), None)
        yield (point[0], point[1], rng.uniform(-math.pi / 2, math.pi / 2)) if point else None


def reward(state: State, action: tampura.Action, after: State) -> float:
    """100 for fetching the target, -100 for failing, and -1 for any other step."""
    return PRIZE * after.end or -1.0


_view = lru_cache(maxsize=2000)(View)


def _way_out(x: float, y: float) -> tuple[float, float]:
    u, v = gate(x, y)
    return u - x, v - y


def _moved(state: State, number: int, place: Place) -> State:
    return state._replace(target=place) if number == TARGET else state._replace(occluder=place)
