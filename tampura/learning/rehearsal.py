"""Try a policy's next step in the mind, from the real belief, before it is taken.

The probabilities of an abstract state were learned from the beliefs that simulations happened to reach. The
real belief may differ from those in ways that the atoms do not show.
"""

from collections.abc import Callable

import numpy as np

from tampura.grounding.atoms import State
from tampura.learning.evidence import log_evidence
from tampura.learning.learned import LearnedModel
from tampura.learning.retries import retry_belief
from tampura.simulation.simulator import Simulation
from tampura.solvers.mdp.policy import Rule

MOST_REHEARSALS = 24
_ODDS_TO_BEAT = 30.0
_UNLIKELY_STALL = 0.003
_LEAST_PROBABILITY = 0.005
_FLAT = 0.5
_FIRM, _FIRMEST_COUNTS = 1e4, 100.0


class Rehearsals:
    """Execution monitoring: simulates a rule from the real belief, and tests it by a Bayes factor."""

    def __init__(self, learned: LearnedModel, gamma: float) -> None:
        self._learned, self._gamma = learned, gamma
        self._stalls: dict[str, float] = {}
        """For each action, the probability of its latest simulations, as far as they all got nowhere."""

    def bear_out(self, rule: Rule, count: int, value_of: Callable[[State], float]) -> bool:
        """False if the rule does worse than the policy expects, by more than chance, or gets nowhere.

        If that goes against the counts as well, all of that action's counts are dropped.
        """
        learned, task = self._learned, self._learned.reindex()
        ((start, _),) = learned.lazy.start_beliefs
        stays = sum(b.probability for b in rule.branches if task.apply(start.state, b.change) == start.state)
        simulations = self._simulated(rule, count, stays)
        transitions = [one for simulation in simulations for one in simulation.transitions]
        places = {branch.change: place for place, branch in enumerate(rule.branches)}
        counts, value = np.zeros(len(places) + 1), 0.0
        for change, end, weight in transitions:
            counts[places.get(change, -1) if end else -1] += weight
            value += weight * self._gamma * value_of(end.state) if end else 0.0
        probabilities = [branch.probability for branch in rule.branches]
        expected = np.maximum([*probabilities, 1 - sum(probabilities)], _LEAST_PROBABILITY)

        def contradicts(strength: float) -> bool:
            flat = np.full(len(counts), _FLAT)
            lead = log_evidence(flat, counts) - log_evidence(strength * expected, counts)
            return bool(lead > np.log(_ODDS_TO_BEAT))

        gets_nowhere = all(not one.end or one.end.state == start.state for one in transitions)
        stall = self._stalls.pop(name := rule.operator.action.name, 1.0)
        stall *= min(1.0, float(expected @ (counts > 0))) ** len(simulations)
        has_stalled = gets_nowhere and stall < _UNLIKELY_STALL
        if gets_nowhere and not has_stalled:
            self._stalls[name] = stall
        is_worse = has_stalled or (value < counts.sum() * rule.value - 1e-9 and contradicts(_FIRM))
        if has_stalled or (is_worse and contradicts(min((rule.tries or 0) + 2, _FIRMEST_COUNTS))):
            learned.forget(rule.operator.action)
        for simulation in simulations:
            learned.counts.record(simulation)
            learned.note_conditions(simulation)
        return not is_worse

    def _simulated(self, rule: Rule, count: int, stays: float) -> list[Simulation]:
        """About `count` simulations. As in learning, one that changes only the belief is retried."""
        learned, task = self._learned, self._learned.reindex()
        ((start, _),) = learned.lazy.start_beliefs
        simulations: list[Simulation] = []
        waiting = [start] * min(count, max(2, round(count * (1 - stays))))
        for depth in range(learned.tunables.retries + 1):
            latest = list(learned.simulator.run(task, [(one, rule.operator) for one in waiting]))
            simulations += latest
            waiting = list(filter(None, (retry_belief(one, learned.rng) for one in latest)))
            waiting = waiting or ([] if depth else [start] * (count - len(simulations)))
            if not waiting or len(simulations) >= 2 * count:
                break
        return simulations
