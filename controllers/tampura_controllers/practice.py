"""Learn from practice which skill pours fastest, and along which axis to shake (section 6)."""

import math
from collections.abc import MutableMapping
from typing import Any

import numpy as np
from numpy.random import Generator

_FIRST_MEANS = {"tipping": 1.0, "shaking-a": 0.5, "shaking-b": 0.5}
_RATE, _TEMPERATURE = 0.4, 0.1
_GENERATION, _FIRST_AXIS, _FIRST_SPREAD = 8, math.pi / 4, 1.0


class Practice:
    """The learned scores of skills and shaking axes for one container and material, kept in `memory`."""

    def __init__(
        self, container: str = "", material: str = "", memory: MutableMapping[Any, Any] | None = None
    ) -> None:
        moments = {skill: [mean, mean**2 + 1] for skill, mean in _FIRST_MEANS.items()}
        fresh: dict[str, Any] = {"moments": moments, "ran_dry": {}, "axes": []}
        record = fresh if memory is None else memory.setdefault(("practice", container, material), fresh)
        self._moments, self._ran_dry, self._axes = record["moments"], record["ran_dry"], record["axes"]
        self._search: Any = None
        self._told = 0
        self.axis = _FIRST_AXIS
        """The current estimate of the best angle between the shaking and the container's axis."""
        self._learn_axis()

    @property
    def odds(self) -> dict[str, float]:
        """The probability of choosing each skill: a softmax of its mean score plus one standard deviation.

        Unlike in the paper, once a skill has run dry, the untried ones come first. Otherwise a fair score of
        the second would keep the third from ever being tried.
        """
        means, squares = np.array(list(self._moments.values())).T
        bounds = means + np.sqrt(np.maximum(squares - means**2, 0))
        if any(self._ran_dry.values()) and len(self._ran_dry) < len(self._moments):
            bounds[[skill in self._ran_dry for skill in self._moments]] = -np.inf
        weights = np.exp((bounds - bounds.max()) / _TEMPERATURE)
        return dict(zip(self._moments, (weights / weights.sum()).tolist(), strict=True))

    def choose_skill(self, rng: Generator) -> str:
        """Sample a skill to try."""
        probabilities = self.odds
        return str(rng.choice(list(probabilities), p=list(probabilities.values())))

    def score_skill(self, skill: str, score: float, *, is_dry: bool) -> None:
        """Update the skill's moving averages with the score of one trial."""
        if moments := self._moments.get(skill):
            self._ran_dry[skill] = is_dry or self._ran_dry.get(skill, False)
            moments[0] += _RATE * (score - moments[0])
            moments[1] += _RATE * (score**2 - moments[1])

    def choose_axis(self, rng: Generator) -> float:
        """Sample a shaking axis to try, from CMA-ES."""
        self._learn_axis()  # another Practice may share the memory
        search = self._searcher()
        search.reseed_rng(int(rng.integers(2**32)))
        return float(search.ask()[0])

    def score_axis(self, axis: float, score: float) -> None:
        """Record the score of one trial of an axis."""
        self._axes.append([axis, score])
        self._learn_axis()

    def _learn_axis(self) -> None:
        """Update CMA-ES with every complete generation of trials, so that only the trials are saved."""
        while len(trials := self._axes[self._told : self._told + _GENERATION]) == _GENERATION:
            self._told += _GENERATION
            if len({score for _, score in trials}) > 1:  # ties would pull towards the first ones drawn
                self._searcher().tell([(np.array([axis]), -score) for axis, score in trials])
                self.axis = float(np.clip(self._search.mean[0], 0, math.pi / 2))

    def _searcher(self) -> Any:
        if self._search is None:
            from cmaes import CMA

            bounds = np.array([[0, math.pi / 2]])
            self._search = CMA(np.array([_FIRST_AXIS]), _FIRST_SPREAD, bounds, population_size=_GENERATION)
        return self._search
