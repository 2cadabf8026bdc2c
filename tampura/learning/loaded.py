"""A loaded model, and the test of its counts against fresh simulations.

No fingerprint sees every change to a simulator. So short rollouts compare each table's loaded counts with
fresh outcomes, by a Bayes factor: that the outcomes have any other distribution, against that they have the
loaded one. An action's factors are combined into an e-value, so the test may stop as soon as that is large.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tampura.base.errors import counted
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.evidence import MOST_CONCENTRATION, log_evidence
from tampura.simulation.abstraction import Snapshot
from tampura.solvers.mdp.policy import PartialPolicy

if TYPE_CHECKING:
    from tampura.learning.counts import Table
    from tampura.learning.learned import LearnedModel
    from tampura.learning.loop import Requests

_E_VALUE_TO_REJECT = 100.0
_MOST_SIMULATIONS = 200
_ROLLOUTS, _OTHER_ROLLOUTS = 50, 12
_MOST_VISITS = 3  # of a rollout to one table, as retries from one belief are not independent
_MOST_AT_ONCE, _SIMULATIONS_PER_ROLLOUT = 8, 25


@dataclass(eq=False)
class Loaded:
    """What has become of a file's counts and policy since they were loaded."""

    name: str
    checksum: str
    policy: PartialPolicy | None
    warnings: list[str]
    has_dropped_counts: bool
    shelved: dict[str, list[dict[str, Any]]]
    """The saved tables that this problem has no use for, by their part of the file."""
    is_tested: bool = False
    is_trusted: bool = True
    """Whether an agent may follow the policy before it is tested."""
    is_refuted: bool = False
    """Whether fresh simulations or real outcomes have contradicted the policy."""

    def note_dropped(self, what: str) -> None:
        self.warnings.append(f"warning: {self.name}: dropped {what}")
        self.has_dropped_counts = True

    def refutes(self, policy: PartialPolicy) -> bool:
        return self.is_refuted and policy is self.policy


class CountTest:
    """One test, from the present start beliefs. Its simulations add to the model's counts."""

    def __init__(self, learned: "LearnedModel", loaded: Loaded) -> None:
        self._learned, self._loaded, self._counts = learned, loaded, learned.counts
        self._fresh: defaultdict[Table, defaultdict[int | None, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        self._log_factors: defaultdict[str, dict[Table, float]] = defaultdict(dict)
        self._log_e_values: dict[str, float] = {}

    def run(self, samples: int) -> "Requests[None]":
        """Spend at most half of the samples: on the policy, on its alternatives, and on what is in doubt.

        Without a policy a quarter must do, as the rest is needed to find one.
        """
        loaded, simulator = self._loaded, self._learned.simulator
        budget = min(samples // (2 if loaded.policy else 4), _MOST_SIMULATIONS)
        if not budget:
            return
        loaded.is_tested, end = True, simulator.count + budget
        yield from self._roll_out(self._by_policy, _ROLLOUTS, end - budget // 5)
        has_policy = loaded.policy and not loaded.is_refuted
        yield from self._roll_out(self._least_tested, _OTHER_ROLLOUTS if has_policy else _ROLLOUTS, end)
        for _ in range(_MOST_SIMULATIONS // _OTHER_ROLLOUTS):
            if max(self._log_e_values.values(), default=0) > 0:
                has_policy = loaded.policy and not loaded.is_refuted
                yield from self._roll_out(
                    self._by_policy if has_policy else self._least_tested, _OTHER_ROLLOUTS, end
                )

    def _by_policy(self, state: State) -> Operator | None:
        policy = None if self._loaded.is_refuted else self._loaded.policy
        rule = policy.rule_for(state) if policy else None
        return rule.operator if rule and rule.operator.precondition.holds(state) else None

    def _least_tested(self, state: State) -> Operator | None:
        """Among the operators with loaded counts here. Failing those, one that needs no simulation."""
        learned = self._learned
        operators = [operator for operator in learned.reindex().applicable(state) if not operator.assumes]
        tables = [self._counts.table(op, state) for op in operators if self._counts.has_loaded_counts(op)]
        tables = [
            one for one in tables if self._counts.loaded_counts(one) and self._is_of_use(one.operator, state)
        ]
        if tables:
            return min(tables, key=lambda table: (sum(self._fresh[table].values()), -table.tries)).operator
        free = [operator for operator in operators if not learned.is_simulated(operator)]
        return free[learned.rng.integers(len(free))] if free else None

    def _is_of_use(self, operator: Operator, state: State) -> bool:
        """Where all that it is for holds already, it was never counted, and may well behave otherwise."""
        wanted = self._learned.reindex().wanted
        return any(
            (atom, value) in wanted and state >> atom & 1 != value for atom, value in operator.writes()
        )

    def _roll_out(
        self, choose: Callable[[State], Operator | None], rollouts: int, end: int
    ) -> "Requests[None]":
        """Several go in step, so that workers can share them. They stop at simulation number `end`."""
        learned, lazy = self._learned, self._learned.lazy
        starts, probabilities = zip(*lazy.start_beliefs, strict=True)
        width = min(1 + (end - learned.simulator.count) // _SIMULATIONS_PER_ROLLOUT, _MOST_AT_ONCE)
        running: list[tuple[Snapshot, Counter[Table]]] = []
        while (running or rollouts) and (left := end - learned.simulator.count) > 0:
            while rollouts and len(running) < width:
                running.append((starts[self._draw(probabilities)], Counter()))
                rollouts -= 1
            task, steps = learned.reindex(), []
            for snapshot, visits in running[:left]:
                state = lazy.abstraction.refresh(snapshot, task)
                if operator := None if task.goal.holds(state) else choose(state):
                    visits[table := self._counts.table(operator, state)] += 1
                    if visits[table] <= _MOST_VISITS and visits.total() <= _MOST_SIMULATIONS:
                        steps.append((snapshot, table, visits))
            simulations = yield [(start, table.operator) for start, table, _ in steps]
            running = []
            for (_, table, visits), (_, _, transitions, _) in zip(steps, simulations, strict=False):
                for change, after, weight in transitions:
                    self._fresh[table][table.position(change) if after else None] += weight
                self._weigh(table)
                if after := transitions[self._draw([one.weight for one in transitions])].end:
                    running.append((after, visits))

    def _weigh(self, table: "Table") -> None:
        """Drop all of the action's loaded counts if they fail: its other tables have the same simulator."""
        action, earlier, fresh = table.operator.action, self._counts.loaded_counts(table), self._fresh[table]
        if not earlier or not self._learned.is_simulated(table.operator):
            return
        outcomes = list(earlier | fresh)
        old, new = (np.array([counts.get(one, 0.0) for one in outcomes]) for counts in (earlier, fresh))
        vague = np.full(len(outcomes), 0.5)
        informed = vague + old * min(1, MOST_CONCENTRATION / old.sum())
        factors = self._log_factors[action.name]
        factors[table] = log_evidence(vague, new) - log_evidence(informed, new)
        # Either this table alone has changed, or each has with probability 1/2.
        alone = factors[table] - math.log(len(factors))
        together = sum(np.logaddexp(factor, 0) - math.log(2) for factor in factors.values())
        self._log_e_values[action.name] = np.logaddexp(alone, together) - math.log(2)
        if self._log_e_values[action.name] > math.log(_E_VALUE_TO_REJECT):
            del self._log_e_values[action.name]
            loaded, count = self._loaded, self._learned.drop_loaded(action)
            policy = " and the policy" if loaded.policy and not loaded.is_refuted else ""
            cause = f"as fresh simulations contradict them: {action.name}"
            loaded.note_dropped(f"{counted(count, 'count')}{policy}, {cause}")
            loaded.is_refuted = True

    def _draw(self, weights: Sequence[float]) -> int:
        return int(self._learned.rng.choice(len(weights), p=np.divide(weights, sum(weights))))
