"""Search among a stream's values, as the arms of a bandit with a smooth model.

Many values are drawn and kept in reserve, outside the task. Thompson sampling makes objects of the few that
might improve the policy. Those that turn out poor are retired, so that chains of streams do not multiply
the operators that are planned over.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from tampura.grounding.atoms import Fact, State, atoms_of
from tampura.grounding.task import Operator, Task
from tampura.learning.counts import Table
from tampura.learning.envelope import SolvedEnvelope, Wish
from tampura.learning.learned import LearnedModel
from tampura.simulation.instances import Call
from tampura.simulation.widening import Widening
from tampura.solvers.mdp.sparse import Floats

_WIDENING = Widening(1.0, 0.25)  # slower than that of streams without numbers, which have no other search
_CANDIDATES_PER_SIMULATION = 4
_RESOLUTION = 8  # each number in a value takes so many times the candidates
_TRIAL_TRIES = 4  # of a new value. New values get half of a round at most.
_MOST_DRAWS = 4  # times the usual number of drawn models, where a round has room for many values
_TRIAL_ROUNDS = 2  # before a result may be retired
_LEAST_USE = 0.02  # of a table, in visits for each time that the goal is reached

_Users = dict[tuple[Call, Fact], list[tuple[Table, Floats]]]
"""For each result, the policy's tables that use it, with the slopes of its value by their probabilities."""


class _Proposal(NamedTuple):
    """A candidate that a drawn model prefers. Its `place` counts the call's reserve, and then its results."""

    gain: float
    call: Call
    place: int


class _Sequel(NamedTuple):
    """A later step of the policy, to be tried with a fresh object in place of the one that it uses."""

    operator: Operator
    fresh: set[str]
    times: int


class Candidates:
    """Chooses the sampled values that are planned over. `retired` has the objects that are left out."""

    def __init__(self, learned: LearnedModel) -> None:
        self.retired: frozenset[str] = frozenset()
        self._learned, self._streams = learned, learned.lazy.streams
        self._ages: Counter[Fact] = Counter()
        self._trials: list[tuple[Operator, Wish]] = []
        self._sequels: list[_Sequel] = []
        self._due: list[_Sequel] = []

    def begin(self) -> None:
        """Open a planning call. Objects that a start state has an atom about come back from retirement."""
        self._trials, self._sequels, self._due = [], [], []
        if self.retired:
            self.retired -= self._present()

    def revive(self) -> bool:
        """Bring back all retired objects. Says whether there were any."""
        earlier, self.retired = self.retired, frozenset()
        return bool(earlier)

    def widen(self, failing: Sequence[Table], batch: int) -> None:
        """Sample at random: by progressive widening, and faster for tables that have not led to the goal."""
        self._streams.widen(_WIDENING if self._learned.tunables.candidates else None)
        names = (name for table in failing for name in table.operator.arguments)
        calls = dict.fromkeys(result[0] for result in map(self._streams.producer, names) if result)
        for call in calls:
            self._streams.sample(call, call.results + max(1, batch // _TRIAL_TRIES // len(calls)))

    def search(
        self, task: Task, solved: SolvedEnvelope, batch: int, tolerance: float, first_only: bool
    ) -> None:
        """Promote the values that drawn models prefer to the policy's, as many as a batch can try.

        If the `task` changes anyway, poor ones are retired.
        """
        if not (self._streams.samples and self._learned.tunables.candidates):
            return
        users = self._users(solved, first_only)
        tries = _TRIAL_TRIES if len(users) > 1 else _TRIAL_TRIES // 2  # several results multiply operators
        earlier = (self._learned.counts.earlier_tries(own[0][0].operator.action) for own in users.values())
        room = max(1, batch // (2 * tries), sum(count > batch for count in earlier))  # those need few trials
        proposals = self._proposals(users, room)
        wanted = [one for one in proposals if one.gain > tolerance * solved.value]
        chosen: defaultdict[Call, list[int]] = defaultdict(list)
        for _, call, place in sorted(wanted, key=lambda one: -one.gain)[:room]:
            chosen[call].append(place)
        if chosen or self._learned.lazy.ground() is not task:
            self._retire(solved)
        known = set(self._streams.objects.values) - self.retired
        for call, places in chosen.items():
            for names in (
                call.outputs[place - len(call.reserve)] for place in places if place >= len(call.reserve)
            ):
                self.retired, self._ages[names] = self.retired - set(names), 0
            self._streams.promote(call, [place for place in places if place < len(call.reserve)])
        if chosen:
            self._plan_trials(solved, set(self._streams.objects.values) - self.retired - known, tries)

    def take_trials(self) -> list[Wish]:
        """A few simulations of each value that the last search has promoted."""
        trials, self._trials, counts = self._trials, [], self._learned.counts
        self._due, self._sequels = self._sequels, []
        present = set(self._learned.reindex().operators) if trials else set()
        return [wish._replace(table=counts.table(op, wish.state)) for op, wish in trials if op in present]

    def take_sequels(self) -> list[Wish]:
        """After the trials: the later steps that use the same values, from the beliefs that those left.

        A value is judged by all its steps. Were only the first tried, doubt about the others would sink it.
        """
        learned, due, self._due = self._learned, self._due, []
        learned.lazy.confirm([(state, operator) for state, operator, _ in self._steps_for(due)])
        return [
            Wish(state, learned.counts.table(operator, state), times, tuple)
            for state, operator, times in self._steps_for(due)
            if not operator.assumes
        ]

    def _steps_for(self, sequels: list[_Sequel]) -> Iterator[tuple[State, Operator, int]]:
        """For each, the operator that shares the most with the policy's, and a pooled state that it fits."""
        task, declared = self._learned.reindex(), self._learned.lazy.problem.objects
        for usual, fresh, times in sequels:
            like = [
                op
                for op in task.operators
                if not fresh.isdisjoint(op.arguments) and _is_variant(op, usual, declared)
            ]
            like.sort(key=lambda op: (-len({*op.arguments} & {*usual.arguments}), bool(op.assumes)))
            steps = (
                (s, op, times)
                for op in like[:2]
                for s in self._learned.pool.states
                if op.precondition.holds(s)
            )
            yield from islice(steps, 1)

    def _plan_trials(self, solved: SolvedEnvelope, fresh: set[str], tries: int) -> None:
        """Try each fresh object where the policy uses its like, and evaluate the streams that it feeds."""
        trials, lazy = list(self._trials_of(solved, set(fresh), tries)), self._learned.lazy
        if lazy.problem.domain.fluents and lazy.confirm([(wish.state, op) for op, wish in trials]):
            trials = list(self._trials_of(solved, fresh, tries))  # with the results for those very states
        self._trials += trials
        self._plan_sequels(solved, fresh, trials)
        self._streams.evaluate([fact for operator, _ in self._trials for fact in operator.assumes])

    def _plan_sequels(
        self, solved: SolvedEnvelope, fresh: set[str], trials: list[tuple[Operator, Wish]]
    ) -> None:
        tables = [
            table
            for table in dict.fromkeys(map(solved.table, solved.policy_choices()))
            if table.stated is None
        ]
        for operator, wish in trials:
            usual = wish.table.operator
            replaced = {
                old for old, new in zip(usual.arguments, operator.arguments, strict=True) if new in fresh
            }
            later = {
                t.operator.action.name: t.operator
                for t in reversed(tables)
                if not replaced.isdisjoint(t.operator.arguments)
            }
            own = fresh.intersection(operator.arguments)
            self._sequels += [
                _Sequel(one, own, wish.times) for one in later.values() if one.action is not usual.action
            ]

    def _trials_of(
        self, solved: SolvedEnvelope, fresh: set[str], tries: int
    ) -> Iterator[tuple[Operator, Wish]]:
        task, declared = self._learned.reindex(), self._learned.lazy.problem.objects
        for table, choice in {solved.table(c): c for c in reversed(solved.policy_choices())}.items():
            if all(name in declared for name in table.operator.arguments) or not self._learned.is_simulated(
                table.operator
            ):
                continue
            wish = solved.wish(solved.mdp.source_states[choice], table, tries)
            for operator in variants(task, table.operator, wish.state):
                if own := fresh.intersection(operator.arguments):
                    fresh -= own
                    yield operator, wish

    def _users(self, solved: SolvedEnvelope, first_only: bool) -> _Users:
        users: _Users = defaultdict(list)
        first = solved.first_operator() if first_only else None
        for table, slopes in _slopes(solved).items():
            for call, names in dict.fromkeys(
                filter(None, map(self._streams.producer, table.operator.arguments))
            ):
                if not (first and set(names).isdisjoint(first.arguments)):
                    users[call, names].append((table, slopes))
        return users

    def _proposals(self, users: _Users, room: int) -> Iterator[_Proposal]:
        """For each result that the policy uses, the best value by the mean and in each drawn model."""
        learned, streams, visits = self._learned, self._streams, Counter[str]()
        for call in streams.calls.values():
            visits[call.stream.name] += call.visits
        least = learned.tunables.draws
        draws = min(max(room // (len(users) or 1), least), _MOST_DRAWS * least)
        for (call, names), own in users.items():
            size = sum(len(streams.numbers_in(name)) for name in names)
            if size and any(learned.refit().compares_values(table) for table, _ in own):
                evidence = int((max(1, call.visits) * visits[call.stream.name]) ** 0.5)
                evidence += int(max(learned.counts.earlier_tries(table.operator.action) for table, _ in own))
                most = min(learned.tunables.candidates, _RESOLUTION ** (1 + size))
                streams.fill_reserve(call, min(most, _CANDIDATES_PER_SIMULATION * evidence))
                yield from self._rivals_of(call, names, own, draws)

    def _rivals_of(
        self, call: Call, names: Fact, users: list[tuple[Table, Floats]], draws: int
    ) -> Iterator[_Proposal]:
        """A gain is over the best value that is in the task already."""
        learned, numbers_in = self._learned, self._streams.numbers_in
        values = call.reserve_numbers + [list(map(numbers_in, result)) for result in call.outputs]
        sizes = [len(numbers_in(name)) for name in names]
        places = [place for place, numbers in enumerate(values) if list(map(len, numbers)) == sizes]
        is_active = np.array([False] * len(call.reserve) + list(map(self.retired.isdisjoint, call.outputs)))
        others = {name: np.array([values[place][n] for place in places]) for n, name in enumerate(names)}
        gains, seed = np.zeros((draws, len(places))), int(learned.rng.integers(2**62))
        for table, slopes in users:
            changes = learned.refit().variations(table, others, seed, draws)
            if changes is not None:  # an outcome that was first seen after the last solution has no slope
                gains += changes[..., : len(slopes)] @ slopes
        gains = np.vstack([gains.mean(axis=0), gains])
        leads = gains.max(axis=1) - gains[:, is_active[places]].max(axis=1, initial=0.0)
        for rank, (lead, best) in enumerate(zip(leads.tolist(), gains.argmax(axis=1).tolist(), strict=True)):
            yield _Proposal(lead / (1 + rank), call, places[best])

    def _retire(self, solved: SolvedEnvelope) -> None:
        """Of each call's results, keep the policy's, the newest, and the few whose choices lose least.

        A call with few results keeps them all, since they may differ in ways that no atom shows.
        """
        mdp, values, losses = solved.mdp, solved.best.values, dict[str, float]()
        shortfalls = 1 - mdp.backups(values) / np.maximum(values[mdp.source_states], 1e-300)
        by_table = np.ones(len(solved.marginals.tables))
        np.minimum.at(by_table, solved.choice_tables, shortfalls)
        for table, loss in zip(solved.marginals.tables, by_table.tolist(), strict=True):
            for name in table.operator.arguments:
                losses[name] = min(losses.get(name, 1.0), loss)
        needed = self._present().union(*(solved.table(c).operator.arguments for c in solved.policy_choices()))
        retired = set(self.retired)
        for call in self._streams.calls.values():
            active = [names for names in call.outputs if retired.isdisjoint(names)]
            self._ages.update(active)
            tried = [names for names in active if self._ages[names] > _TRIAL_ROUNDS]
            tried.sort(key=lambda names: (needed.isdisjoint(names), min(losses.get(n, 1.0) for n in names)))
            arms = self._learned.tunables.arms
            for names in tried[arms:] if len(call.outputs) > 2 * arms else ():
                retired.update(n for n in names if needed.isdisjoint(names) and self._streams.numbers_in(n))
        self.retired = frozenset(retired)

    def _present(self) -> set[str]:
        facts = self._learned.lazy.ground().atoms.facts
        return {
            name
            for state in self._learned.lazy.start_states()
            for atom in atoms_of(state)
            for name in facts[atom][1:]
        }


def variants(task: Task, operator: Operator, state: State) -> Iterator[Operator]:
    """The other operators that apply in the state, and differ from this one only in sampled objects."""
    return (other for other in task.applicable(state) if _is_variant(other, operator, task.problem.objects))


def _is_variant(other: Operator, operator: Operator, declared: Container[str]) -> bool:
    pairs = zip(operator.arguments, other.arguments, strict=False)
    is_like = other.action is operator.action and other is not operator
    return is_like and all(a == b or not (a in declared or b in declared) for a, b in pairs)


def _slopes(solved: SolvedEnvelope) -> dict[Table, Floats]:
    """The gradient of the policy's value by the probabilities of each table that it is likely to use."""
    mdp, marginals = solved.mdp, solved.marginals
    edges, sources = mdp.edges_of(solved.best.policy)
    gains = solved.visits[sources] * solved.edge_factors[edges] * solved.best.values[mdp.targets[edges]]
    slopes = np.bincount(solved.edge_slots[edges], gains, len(marginals.means)).astype(float)
    used = np.flatnonzero(marginals.by_table(slopes) > _LEAST_USE * solved.value).tolist()
    return {marginals.tables[number]: marginals.of(slopes, number) for number in used}
