"""POMCPOW with a guide, whose value network replaces rollouts and whose policy proposes actions."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from tampura.base.errors import input_error
from tampura.language.lookup import FileName
from tampura.language.model import Domain
from tampura.planners.guidance import features, network
from tampura.planners.guidance.features import Array
from tampura.planners.guidance.guides import Guide, usual_name
from tampura.planners.guidance.trees import POOL
from tampura.planners.interface import Action, Guided, Model
from tampura.planners.pomdp.pomcpow import POMCPOW, BeliefNode, HistoryStep
from tampura.simulation.slots import kind_of
from tampura.simulation.states import Context

_BATCH = 4  # proposals decoded at once

_mask = cache(network.causal)


@dataclass
class _HistoryEncoding:
    """The transformer's state after a history, so that one more step costs only its two tokens."""

    cache: network.Cache
    context: Array
    total: Array
    steps: int
    proposals: dict[Action, list[Action]] = field(default_factory=dict)


class PGP(POMCPOW, Guided):
    """Preference-guided POMCPOW, whose guide was trained on preferences between histories.

    The policy's action is replaced by the nearest of many draws from the stream, so that it is always valid.
    """

    method: ClassVar[str] = "pgp"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._guide = Guide.load(self.guide_file(model.problem.domain, model.settings.guide))
        self._kinds: dict[Action, Array] = {}
        self._pools: dict[Action, tuple[list[Action], Array, Array]] = {}
        self._images: dict[bytes, Array] = {}

    @classmethod
    def is_ready(cls, domain: Domain) -> bool:
        return cls._default_guide(domain).is_file()

    @classmethod
    def guide_file(cls, domain: Domain, given: FileName | None) -> Path:
        if not (given or cls.is_ready(domain)):
            message = f"the planner {cls.method} has no guide for the domain {domain.name}"
            hint = f"Run `tampura train PROBLEM --method {cls.method}`, and name its file with --guide."
            raise input_error(message, None, hint)
        Guide.check(path := Path(given or cls._default_guide(domain)), domain, cls.method)
        return path

    @classmethod
    def _default_guide(cls, domain: Domain) -> Path:
        return (domain.path.parent if domain.path else Path()) / usual_name(domain, cls.method)

    def _new_root(self, context: Context) -> BeliefNode:
        root, guide, self._images = super()._new_root(context), self._guide, {}
        self._start = guide.scaled("start", [features.of_belief(self._belief_at(root))])[0]
        kind, action, seen = (np.zeros(size, np.float32) for size in guide.about["widths"])
        first = network.tokens(self._start, kind, action, action, seen, self._time(0))[1:]
        contexts, keys = guide.network.attend(guide.network.embed(first), _mask(1))
        root.memory = _HistoryEncoding(keys, contexts[0], action, 0)
        return root

    def _time(self, steps: int) -> Array:
        return np.array([(self._elapsed + steps) / self._guide.about["horizon"]], np.float32)

    def _leaf_value(self, parent: BeliefNode, leaf: BeliefNode, state: Any, depth: int) -> float:
        leaf.memory = self._after(parent.memory, self._history[-1])
        return self._guide.value(leaf.memory.context)

    def _propose(self, node: BeliefNode, template: Action) -> Action | None:
        if template not in self._pools:
            is_learned = kind_of(template) in self._guide.about["policy"]
            pool = self._slots.draws(template, POOL) if is_learned else []
            points = self._guide.scaled("action", [features.of_action(template, action) for action in pool])
            self._pools[template] = pool, points.T.copy(), (points**2).sum(axis=1) / 2
        pool, points, half_norms = self._pools[template]
        if not pool:
            return super()._propose(node, template)
        if not (waiting := node.memory.proposals.get(template)):
            condition = np.concatenate([node.memory.context, self._kind(template)])[None].repeat(
                _BATCH, axis=0
            )
            latents = self.model.rng.standard_normal((_BATCH, network.LATENT), dtype=np.float32)
            decoded = self._guide.network.coder("decoder", condition, latents)
            waiting = node.memory.proposals[template] = [
                pool[n] for n in (decoded @ points - half_norms).argmax(axis=1)
            ]
        return waiting.pop()

    def _after(self, memory: _HistoryEncoding, step: HistoryStep) -> _HistoryEncoding:
        """The encoding of the history that is one step longer."""
        guide, (numbers, image) = self._guide, features.flattened(step.observation)
        action = guide.scaled("action", [features.of_action(step.template, step.action)])[0]
        seen, total = guide.scaled("observation", [numbers])[0], memory.total + action * network.TOTAL_SHARE
        time = self._time(memory.steps + 1)
        stream = guide.network.embed(
            network.tokens(self._start, self._kind(step.template), action, total, seen, time)
        )
        if image is not None and image.shape[-1] == guide.about["channels"]:
            if (key := image.tobytes()) not in self._images:
                self._images[key] = guide.network.see(guide.scaled("image", image[None]))[0]
            stream[1] += self._images[key]
        contexts, keys = guide.network.attend(stream, _mask(2, 2 * memory.steps + 1), memory.cache)
        return _HistoryEncoding(keys, contexts[1], total, memory.steps + 1)

    def _kind(self, template: Action) -> Array:
        """The one-hot vector of the template's kind, or all zeros for a kind that training never saw."""
        if template not in self._kinds:
            self._kinds[template] = np.array(
                np.equal(self._guide.about["kinds"], kind_of(template)), np.float32
            )
        return self._kinds[template]


class SuccessFailurePGP(PGP):
    """PGP whose guide was trained only to prefer successes to failures."""

    method = "sf-pgp"


class IGP(PGP):
    """Imitation-guided POMCPOW, whose guide learned the returns and imitates successful histories."""

    method = "igp"
