"""Smooth features of the numbers in sampled values, such as grasps and poses."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tampura.learning.counts import Table
from tampura.solvers.mdp.sparse import Floats

_MOST_OWN_TRENDS = 48
_MOST_CENTRES = 24
_LENGTH_SCALE = 0.4  # of a bump, in standard deviations of one number
_NEAR = 0.8  # the kernel's value, above which a point adds no centre

Numbers = Callable[[str], tuple[float, ...]]
"""The numbers in a sampled object's value. There are none for any other object."""


class Profile(NamedTuple):
    """How a family's log odds vary with one kind of value. A grasp that suits one action may suit another."""

    kind: Hashable
    log_odds: Callable[[Floats], Floats]


class Curves:
    """Smooth functions of the sampled values.

    They are a parabola in each number, the bumps of a sparse Gaussian process (Nyström features), one more
    parabola for each owner (the first argument without numbers), and other families' profiles.
    """

    KINDS = ("trend", "bump", "own trend", "elsewhere")

    @classmethod
    def of(
        cls, tables: list[Table], tries: Floats, numbers: Numbers, profiles: Sequence[Profile]
    ) -> "Curves | None":
        widths = list(map(len, map(numbers, tables[0].arguments)))
        values = _values(tables, widths, numbers) if any(widths) else np.zeros((0, 0))
        is_known = np.isnan(values).sum(axis=1) == 0
        if np.count_nonzero(is_known) < 2 or not np.ptp(values[is_known], axis=0).any():
            return None
        order = [row for row in np.argsort(-tries, kind="stable").tolist() if is_known[row]]
        return cls([tables[row] for row in order], values[order], widths, numbers, profiles)

    def __init__(
        self,
        tables: list[Table],
        values: Floats,
        widths: list[int],
        numbers: Numbers,
        profiles: Sequence[Profile],
    ) -> None:
        """The tables come in order of their evidence."""
        self.widths, self._numbers = widths, numbers
        self._varies = values.std(axis=0) > 1e-9 * np.abs(values).max(axis=0)
        self._mean, self._spread = values.mean(axis=0)[self._varies], values.std(axis=0)[self._varies]
        points = self._standardised(values)
        owners: defaultdict[Hashable, int] = defaultdict(int)
        for table in tables:
            owners[self._owner(table)] += 1
        trends = 2 * points.shape[1]
        several = [owner for owner, count in owners.items() if count > 2 and len(owners) > 1]
        self._owners = {owner: place for place, owner in enumerate(several[: _MOST_OWN_TRENDS // trends])}
        self._has_owners = len(owners) > 1
        self._centres = points[:1]
        is_far = _kernel(points, points[:1])[:, 0] < _NEAR
        while is_far.any() and len(self._centres) < _MOST_CENTRES:
            self._centres = np.vstack([self._centres, centre := points[[is_far.argmax()]]])
            is_far &= _kernel(points, centre)[:, 0] < _NEAR
        gram = _kernel(self._centres, self._centres) + 1e-6 * np.eye(len(self._centres))
        self._whitening = np.linalg.inv(np.linalg.cholesky(gram)).T
        self._usual = values.mean(axis=0)
        parameters, ends = tables[0].operator.action.parameters, np.cumsum(widths).tolist()
        self._parts = [
            ((p.types, n), slice(end - n, end))
            for p, n, end in zip(parameters, widths, ends, strict=True)
            if n
        ]
        self._borrowed = [
            (part, one.log_odds) for kind, part in self._parts for one in profiles if one.kind == kind
        ]
        self.sizes = trends, len(self._centres), trends * len(self._owners), len(self._borrowed)

    def profiles(self, coefficients: Floats) -> list[Profile]:
        """One for each sampled argument, given each outcome's coefficients of these columns."""
        common = coefficients[:, : sum(self.sizes[:2])]
        strongest = common[(common**2).sum(axis=1).argmax()]
        return [Profile(kind, partial(self._profile, part, strongest)) for kind, part in self._parts]

    def _profile(self, part: slice, coefficients: Floats, numbers: Floats) -> Floats:
        values = np.tile(self._usual, (len(numbers), 1))
        values[:, part] = numbers
        return np.hstack(self._common(self._standardised(values))) @ coefficients

    def _common(self, points: Floats) -> tuple[Floats, Floats]:
        trends = np.hstack([points, (points**2 - 1) / np.sqrt(2)])
        return trends, _kernel(points, self._centres) @ self._whitening

    def values(self, tables: list[Table]) -> Floats:
        return _values(tables, self.widths, self._numbers)

    def variations(self, table: Table, others: dict[str, Floats]) -> Floats | None:
        values = np.repeat(self.values([table]), 1 + len(next(iter(others.values()))), axis=0)
        ends, has_changed = np.cumsum(self.widths), False
        for name, width, end in zip(table.arguments, self.widths, ends, strict=True):
            if name in others and others[name].shape[1] == width > 0:
                values[1:, end - width : end], has_changed = others[name], True
        return values if has_changed else None

    def expand(self, values: Floats, tables: list[Table]) -> tuple[Floats, Floats]:
        """The columns, and the rest of each kind. A value that is not sampled yet has only a rest."""
        is_known = np.isnan(values).sum(axis=1, keepdims=True) == 0
        values = np.where(np.isnan(values), self._usual, values)
        trends, bumps = (part * is_known for part in self._common(self._standardised(values)))
        borrowed = [log_odds(values[:, part])[:, None] * is_known for part, log_odds in self._borrowed]
        owners = np.resize([self._owners.get(self._owner(table), -1) for table in tables], len(values))
        is_own = owners[:, None] == np.arange(len(self._owners))
        own_trends = (is_own[:, :, None] * trends[:, None]).reshape(len(values), -1)
        rest = (
            ~is_known[:, 0] * trends.shape[1],
            np.maximum(1 - (bumps**2).sum(axis=1), 0.0),
            (owners < 0) * self._has_owners * (trends**2).sum(axis=1),
            np.zeros(len(values)),
        )
        return np.hstack([trends, bumps, own_trends, *borrowed]), np.transpose(rest)

    def _standardised(self, values: Floats) -> Floats:
        return np.clip((values[:, self._varies] - self._mean) / self._spread, -4, 4)  # type: ignore[no-any-return]

    def _owner(self, table: Table) -> Hashable:
        named = zip(table.arguments, self.widths, strict=True)
        return next((name for name, width in named if not width), None)


def _values(tables: list[Table], widths: list[int], numbers: Numbers) -> Floats:
    """A row of numbers for each table, with NaN for an object that has none, or not so many."""
    places = [(place, width) for place, width in enumerate(widths) if width]
    rows = []
    for table in tables:
        row: tuple[float, ...] = ()
        for place, width in places:
            own = numbers(table.arguments[place])
            row += own if len(own) == width else (np.nan,) * width
        rows.append(row)
    return np.array(rows)


def _kernel(points: Floats, centres: Floats) -> Floats:
    squares = (
        (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)
    ) / points.shape[1]
    return np.exp(-0.5 * squares / _LENGTH_SCALE**2)  # type: ignore[no-any-return]
