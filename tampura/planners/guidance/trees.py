"""Recorded search trees: the histories of all the searches of one episode."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tampura.base.errors import input_error
from tampura.base.formats import Format, json_object
from tampura.base.seeds import Use, generator
from tampura.base.storage import write_atomically
from tampura.planners.guidance import features
from tampura.planners.guidance.features import Array, padded
from tampura.planners.interface import Action, Model, Situation
from tampura.planners.pomdp.pomcpow import POMCPOW, HistoryStep
from tampura.planners.pomdp.tree import Edge, Node
from tampura.simulation.slots import kind_of, slots_in

FORMAT = Format("tampura-tree", "it is another kind of file")
POOL = 1000

_MOST_STEPS, _MOST_PICTURED_STEPS = 8000, 400  # kept of the successes, and of the failures


@dataclass(frozen=True)
class Tree:
    """The simulated histories of one episode, as arrays.

    A history has the belief that it `starts` from, after so many steps have `elapsed`. The steps of all
    histories are concatenated. `pictures` has their indices in `images`, or -1.
    """

    about: dict[str, Any]
    starts: Array
    elapsed: NDArray[np.int64]
    lengths: NDArray[np.int64]
    successes: NDArray[np.bool_]
    kinds: NDArray[np.int64]
    actions: Array
    observations: Array
    rewards: Array
    pictures: NDArray[np.int64]
    images: NDArray[np.float16]
    pool: Array
    pool_kinds: NDArray[np.int64]
    """Draws from the streams that ignore the belief."""

    def save(self, path: Path) -> None:
        """Write it as a compressed .npz file."""
        about = np.array(json.dumps(FORMAT.header | self.about))
        arrays: dict[str, Any] = vars(self) | {"about": about}
        np.savez_compressed(content := io.BytesIO(), **arrays)
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a tree, or raise `InputError` if the file is not a whole one."""
        failure, hint = f"cannot use the tree {path}", "Delete it, and it is collected again."
        try:
            with path.open("rb") as file, np.load(file) as stored:
                about = FORMAT.content(json_object(stored["about"].item()), failure, hint)
                parts: dict[str, Any] = dict(stored) | {"about": about}
                return cls(**parts)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise input_error(f"{failure}: {error}", None, hint) from None


class History(NamedTuple):
    """One simulation: the features of its root belief, the real steps before it, and its own steps."""

    start: Array
    elapsed: int
    steps: list[HistoryStep]
    is_success: bool


class Recorder(POMCPOW):
    """POMCPOW that records every simulation's history, as training data for a guide."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.histories: list[History] = []

    def act(self, situation: Situation) -> Action | None:
        self._start = features.of_belief(situation.belief)
        return super().act(situation)

    def _simulate(self, root: Node, state: Any, first: Edge | None) -> None:
        super()._simulate(root, state, first)
        if self._history:
            self.histories.append(History(self._start, self._elapsed, self._history, self._reached_goal))

    def tree(self, about: dict[str, Any]) -> Tree:
        """A sample of the recorded successes and failures, with `about` as its metadata."""
        histories = self._sample_histories(True) + self._sample_histories(False)
        steps = [step for history in histories for step in history.steps]
        templates = {kind_of(step.template): step.template for step in steps}
        kinds, images = {kind: number for number, kind in enumerate(templates)}, dict[bytes, int]()
        observations, pictures, shape = [], [], (0, 0, 0)
        for step in steps:
            numbers, image = features.flattened(step.observation)
            observations.append(numbers)
            if image is not None:
                shape, data = image.shape, image.astype(np.float16).tobytes()
            pictures.append(-1 if image is None else images.setdefault(data, len(images)))
        pool = [
            (kinds[kind], features.of_action(template, action))
            for kind, template in templates.items()
            if slots_in(template)
            for action in self._slots.draws(template, POOL)
        ]
        return Tree(
            about | {"kinds": list(kinds)},
            padded([history.start for history in histories]),
            np.array([history.elapsed for history in histories], dtype=np.int64),
            np.array([len(history.steps) for history in histories], dtype=np.int64),
            np.array([history.is_success for history in histories], dtype=bool),
            np.array([kinds[kind_of(step.template)] for step in steps], dtype=np.int64),
            padded([features.of_action(step.template, step.action) for step in steps]),
            padded(observations),
            np.array([step.reward for step in steps], dtype=np.float32),
            np.array(pictures, dtype=np.int64),
            np.frombuffer(b"".join(images), np.float16).reshape(len(images), *shape),
            padded([numbers for _, numbers in pool]),
            np.array([kind for kind, _ in pool], dtype=np.int64),
        )

    def _sample_histories(self, success: bool) -> list[History]:
        """A random subset of the successes or of the failures, so that a file stays small."""
        histories = [one for one in self.histories if one.is_success == success]
        has_images = any(
            features.flattened(one.steps[0].observation)[1] is not None for one in histories[:20]
        )
        order = generator(self.model.settings.seed, Use.HISTORIES).permutation(len(histories))
        totals = np.cumsum([len(histories[number].steps) for number in order])
        return [histories[n] for n in order[totals <= (_MOST_PICTURED_STEPS if has_images else _MOST_STEPS)]]
