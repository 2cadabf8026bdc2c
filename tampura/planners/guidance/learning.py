"""Fit the value networks to the histories, and then the policy (Algorithm 1)."""

from collections.abc import Callable, Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from tampura.planners.guidance import network
from tampura.planners.guidance.features import Array
from tampura.planners.guidance.guides import Guide
from tampura.planners.guidance.histories import Histories, Numbers
from tampura.planners.guidance.network import LATENT, Network

_PAIRS, _POLICY_BATCH, _RATE = 16, 256, 2e-3
_BLOCK, _CANDIDATES, _REUSE = 128, 48, 6  # histories, actions drawn for each, and updates from one block
_SHARPNESS = 8.0  # β, for each standard deviation of Q among the actions of one history
_KL_WEIGHTS = {"pgp": 0.5, "sf-pgp": 0.5, "igp": 0.25}
_ACTION_NOISE = 0.4  # the decoder's, in standard deviations
_POLICY_SHARE = 2  # its updates for each of the value networks'

PolicyTargets = tuple[torch.Tensor, torch.Tensor, torch.Tensor]
"""Conditions, the actions for each, and their probabilities."""


class Trainer:
    """The trainer of a guide's networks, by the method pgp, sf-pgp or igp."""

    def __init__(self, histories: Histories, method: str, rng: Generator) -> None:
        self._data, self._method, self._rng = histories, method, rng
        about = histories.guide.about
        sizes = dict(zip(("kinds", "action", "observation"), about["widths"], strict=True))
        self._weights: dict[str, torch.Tensor] = {}
        sizes |= {"start": histories.starts.shape[1], "channels": about["channels"]}
        for name, shape in network.shapes(sizes).items():
            self._weights[f"{name}.weight"] = _tensor(rng.normal(0, shape[0] ** -0.5, shape)).requires_grad_()
            self._weights[f"{name}.bias"] = torch.zeros(shape[1], requires_grad=True)
        self._network = Network(self._weights, torch)
        self._return_deviation = float(histories.returns[:, :-1][histories.is_step[:, 1:]].std()) or 1.0

    def fit(self, updates: int, progress: Callable[[str, int, int], None]) -> dict[str, float]:
        """Train the value networks, and then the policy. Returns the mean of each phase's last losses."""
        losses = {"value": self._optimise("value", self._value_losses(), updates, progress)}
        if self._data.pools:
            losses["policy"] = self._optimise(
                "policy", self._policy_losses(), _POLICY_SHARE * updates, progress
            )
        return losses

    def guide(self) -> Guide:
        """The trained guide. Preferences give V no scale, so it is fitted linearly to the returns."""
        data, rows = self._data, self._rng.integers(len(self._data.lengths), size=256)
        with torch.no_grad():
            values = self._values(rows)[0].numpy()
        is_inner = np.arange(values.shape[1]) < data.lengths[rows, None]
        values, returns = values[is_inner], data.returns[rows, : values.shape[1]][is_inner]
        slope = max(0.0, np.cov(values, returns, bias=True)[0, 1] / (values.var() or 1))
        scale = np.array(
            [slope, returns.mean() - slope * values.mean(), returns.min(), returns.max()], np.float32
        )
        weights = {
            name: tensor.detach().numpy() for name, tensor in self._weights.items() if "encoder" not in name
        }
        return Guide(
            data.guide.about | {"method": self._method}, data.guide.weights | weights | {"scale.value": scale}
        )

    def _optimise(
        self,
        phase: str,
        losses: Iterator[torch.Tensor],
        updates: int,
        progress: Callable[[str, int, int], None],
    ) -> float:
        """Minimise the losses by AdamW. Weights that a loss does not depend on are left alone."""
        optimiser = torch.optim.AdamW(self._weights.values(), _RATE, weight_decay=0.01, fused=True)
        record = []
        for update, loss in zip(range(updates), losses, strict=False):
            optimiser.param_groups[0]["lr"] = _RATE * min(1, (update + 1) / 20, 2 * (1 - update / updates))
            optimiser.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(self._weights.values(), 1.0)
            optimiser.step()
            record.append(loss.item())
            progress(phase, update + 1, updates)
        return float(np.mean(record[-50:]))

    def _value_losses(self) -> Iterator[torch.Tensor]:
        """Losses that fit V to the preferences, or for igp to the returns, and Q(h, a) to V(hao)."""
        data = self._data
        while True:
            pairs = data.pairs(_PAIRS, self._method == "pgp", self._rng)
            rows, is_imitation = pairs.histories.ravel(), self._method == "igp"
            if is_imitation:
                rows = self._rng.integers(len(data.lengths), size=2 * _PAIRS)
            values, q_values = self._values(rows)
            steps_left = data.lengths[rows, None] - np.arange(values.shape[1])
            if is_imitation:
                returns = _tensor(data.returns[rows, : values.shape[1]])
                is_inner = torch.tensor(steps_left > 0)
                yield mse_loss(values[is_inner], returns[is_inner] / self._return_deviation)
                continue
            first, second = values.reshape(2, _PAIRS, -1).gather(2, torch.tensor(pairs.times))
            is_step = torch.tensor(steps_left[:, 1:] >= 0)
            # An end has no V that was learned. It is as good or as bad as any history in the batch.
            known = values.detach()[torch.tensor(steps_left > 0)]
            ends = torch.where(torch.tensor(data.successes[rows, None]), known.max(), known.min())
            targets = torch.where(torch.tensor(steps_left[:, 1:] == 0), ends, values.detach()[:, 1:])
            preference = binary_cross_entropy_with_logits(first - second, _tensor(pairs.labels))
            yield preference + 0.1 * mse_loss(q_values[is_step], targets[is_step])

    def _policy_losses(self) -> Iterator[torch.Tensor]:
        """The ELBO of actions that are drawn by their probabilities."""
        while True:
            with torch.no_grad():
                conditions, actions, probabilities = (
                    self._imitated() if self._method == "igp" else self._preferred()
                )
            for _ in range(_REUSE):
                rows = self._rng.integers(len(conditions), size=_POLICY_BATCH)
                picks = (probabilities[rows].cumsum(1) < _tensor(self._rng.random((len(rows), 1)))).sum(1)
                condition = conditions[rows]
                action = actions[rows, picks.clamp(max=probabilities.shape[1] - 1)]
                mean, log_deviation = self._network.coder("encoder", condition, action).split(LATENT, dim=1)
                latent = mean + log_deviation.exp() * _tensor(self._rng.standard_normal(mean.shape))
                error = (self._network.coder("decoder", condition, latent) - action) / _ACTION_NOISE
                divergence = (mean**2 + (2 * log_deviation).exp() - 1) / 2 - log_deviation
                yield ((error**2).sum(1) / 2 + _KL_WEIGHTS[self._method] * divergence.sum(1)).mean()

    def _decision_points(self, among: Numbers) -> tuple[Numbers, Numbers]:
        """Random histories h_t among these rows, whose next action is of a kind that the policy proposes.

        Short ones are favoured, since a search mostly asks near its root.
        """
        is_open = np.isin(self._data.kinds[among, 1:], list(self._data.pools))
        rows, times = np.nonzero(is_open if is_open.any() else self._data.is_step[among, 1:])
        probabilities = 1 / (1 + times)
        chosen = self._rng.choice(len(rows), _BLOCK, p=probabilities / probabilities.sum())
        return among[rows[chosen]], times[chosen]

    def _imitated(self) -> PolicyTargets:
        """The actions that successful histories took."""
        data = self._data
        rows, times = self._decision_points(np.flatnonzero(data.successes))
        contexts = self._contexts(rows, times.max() + 1)[0][np.arange(len(rows)), 2 * times]
        conditions = torch.cat([contexts, _tensor(data.one_hot(data.kinds[rows, times + 1]))], dim=1)
        return conditions, _tensor(data.actions[rows, times + 1, None]), torch.ones(len(rows), 1)

    def _preferred(self) -> PolicyTargets:
        """Random candidate actions, with the softmax of their Q as probabilities.

        Each candidate is one more token, which attends to the history and to itself.
        """
        data, rng = self._data, self._rng
        rows, times = self._decision_points(np.arange(len(data.lengths)))
        contexts, cache = self._contexts(rows, times.max() + 1)
        kinds = data.kinds[rows, times + 1]
        pools = (
            data.pools.get(kind, data.actions[row]) for kind, row in zip(kinds.tolist(), rows, strict=True)
        )
        actions = np.array([pool[rng.integers(len(pool), size=_CANDIDATES)] for pool in pools])
        start, kind, total, seen, time = (
            part[:, None].repeat(_CANDIDATES, axis=1)
            for part in (
                data.starts[rows],
                data.one_hot(kinds),
                data.totals[rows, times],
                data.observations[rows, 0],
                (data.elapsed[rows] + times + 1)[:, None] / data.guide.about["horizon"],
            )
        )
        total = total + actions * network.TOTAL_SHARE
        tokens = network.tokens(start, kind, actions, total, seen, time)[..., 0, :]
        is_past = np.arange(contexts.shape[1]) <= 2 * times[:, None, None].repeat(_CANDIDATES, axis=1)
        is_seen = np.concatenate(
            [is_past, np.eye(_CANDIDATES, dtype=bool)[None].repeat(len(rows), axis=0)], axis=2
        )
        stream, mask = self._network.embed(_tensor(tokens)), _tensor(np.where(is_seen, 0, -np.inf))
        q_values = self._network.linear("q", self._network.attend(stream, mask, cache)[0])[..., 0]
        probabilities = torch.softmax(
            _SHARPNESS * q_values / (q_values.std(dim=1, keepdim=True) + 1e-6), dim=1
        )
        conditions = torch.cat([contexts[np.arange(len(rows)), 2 * times], _tensor(kind[:, 0])], dim=1)
        return conditions, _tensor(actions), probabilities

    def _values(self, rows: Numbers) -> tuple[torch.Tensor, torch.Tensor]:
        """V for h_0 and on, and Q for the actions between them."""
        contexts = self._contexts(rows, self._data.lengths[rows].max() + 1)[0]
        linear = self._network.linear
        return linear("v", contexts[:, ::2])[..., 0], linear("q", contexts[:, 1::2])[..., 0]

    def _contexts(self, rows: Numbers, count: int) -> tuple[torch.Tensor, network.Cache]:
        data = self._data
        stream = self._network.embed(_tensor(data.tokens(rows, count)))
        if len((places := np.nonzero(data.pictures[rows, :count] >= 0))[0]):
            pictures, uses = np.unique(data.pictures[rows][places], return_inverse=True)
            images = _tensor(data.guide.scaled("image", data.images[pictures].astype(np.float32)))
            positions = torch.tensor(places[0]), torch.tensor(2 * places[1])
            stream = stream.index_put(positions, self._network.see(images)[uses], True)
        return self._network.attend(stream, _tensor(network.causal(stream.shape[1])))


def _tensor(array: Array | np.typing.ArrayLike) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(array, dtype=np.float32))
