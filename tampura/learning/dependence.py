"""Find atoms that an action's probabilities depend on, but that its `:uconds` lack.

Each atom is tested against each uncertain effect, among simulations of one operator in one context.
The test is the exact one of Cochran, Mantel and Haenszel, with Bonferroni's correction.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from tampura.grounding.atoms import Fact, State, atoms_of, mask_of, varying
from tampura.grounding.task import Operator, Task
from tampura.learning.findings import Finding, lifted, quantified

FALSE_ALARM = 0.005  # the probability of any, in a whole audit
_ALONE = 20  # simulations
_LEAST_SCORE = 2.0  # standard deviations; a smaller excess cannot be significant

_Cells = list[tuple[int, int, int, int]]
"""For each group: its size, and how many have the atom, the effect, and both."""


class Trial(NamedTuple):
    """One simulated transition of an operator."""

    operator: Operator
    start: State
    end: State


class _Pair(NamedTuple):
    """An atom at the start and an effect, both lifted, with their counts and a ground example."""

    cells: _Cells
    examples: list[tuple[Operator, int, int]]


def missing_conditions(
    task: Task, trials: Sequence[Trial], reported: Mapping[Operator, int]
) -> Iterator[Finding]:
    """The atoms that outcomes depend on, but that the `:uconds` lack.

    The strongest atom comes first. The search goes on as if it were declared, to leave its proxies out.
    """
    by_action: defaultdict[int, list[Trial]] = defaultdict(list)
    for trial in trials:
        if trial.operator.uncertain:
            by_action[id(trial.operator.action)].append(trial)
    for alike in by_action.values():
        named: set[Fact] = set()
        while pairs := _pairs(task, alike, reported, named):
            probability, (pattern, _), pair = min(
                ((_p_value(p.cells), key, p) for key, p in pairs.items()), key=lambda t: t[:2]
            )
            if probability * len(pairs) * len(by_action) > FALSE_ALARM:
                break
            named.add(pattern)
            yield _finding(task, pattern, pair, probability)


def _pairs(
    task: Task, trials: list[Trial], reported: Mapping[Operator, int], named: set[Fact]
) -> dict[tuple[Fact, Hashable], _Pair]:
    """An atom about other objects is paired for each of them apart, so that no simulation counts twice."""
    by_operator: defaultdict[Operator, list[Trial]] = defaultdict(list)
    for trial in trials:
        by_operator[trial.operator].append(trial)
    pairs: defaultdict[tuple[Fact, Hashable], _Pair] = defaultdict(lambda: _Pair([], []))
    for operator, own in by_operator.items():
        patterns = {atom: lifted(task, operator, atom) for atom in atoms_of(varying([t.start for t in own]))}
        given = mask_of(operator.uconds) | reported.get(operator, 0)
        given |= mask_of(atom for atom, pattern in patterns.items() if pattern in named)
        groups: defaultdict[int, list[Trial]] = defaultdict(list)
        for trial in own:
            groups[trial.start & given].append(trial)
        for group in groups.values():
            starts, ends = [trial.start for trial in group], [trial.end for trial in group]
            for place, effect in enumerate(operator.uncertain):
                for atom in atoms_of(varying(starts)) if varying(ends) >> effect & 1 else ():
                    others = tuple(t for t in task.atoms.facts[atom][1:] if t not in operator.arguments)
                    has = [state >> atom & 1 for state in starts]
                    got = [state >> effect & 1 for state in ends]
                    cell = len(group), sum(has), sum(got), int(np.dot(has, got))
                    # Operators are also tested one by one, since opposite effects would cancel.
                    is_tested_alone = operator.arguments and len(group) >= _ALONE
                    for scope in ((), operator.arguments) if is_tested_alone else ((),):
                        pair = pairs[patterns[atom], (place, others, scope)]
                        pair.cells.append(cell)
                        pair.examples.append((operator, atom, effect))
    return pairs


def _p_value(cells: _Cells) -> float:
    """Two-sided, for the sum of a hypergeometric count from each group."""
    size, has, got, both = np.array(cells, dtype=float).T
    variance = (has * got * (size - has) * (size - got) / (size**2 * (size - 1))).sum()
    if abs((both - has * got / size).sum()) < _LEAST_SCORE * math.sqrt(variance):
        return 1.0
    probabilities, least = np.ones(1), 0
    for n, a, b, _ in cells:
        k = np.arange(max(0, a + b - n), min(a, b) + 1)
        logs = -gammaln([k + 1, a - k + 1, b - k + 1, n - a - b + k + 1]).sum(axis=0)
        weights = np.exp(logs - logs.max())
        probabilities, least = np.convolve(probabilities, weights / weights.sum()), least + k[0]
    seen = int(both.sum()) - least
    return min(1.0, 2 * float(min(probabilities[: seen + 1].sum(), probabilities[seen:].sum())))


def _finding(task: Task, pattern: Fact, pair: _Pair, probability: float) -> Finding:
    size, has, got, both = np.sum(pair.cells, axis=0).tolist()
    operator, atom, effect = pair.examples[int(np.argmax([cell[0] for cell in pair.cells]))]
    evidence = (
        f"the probabilities of {operator} and its like depend on {task.atoms.name(atom)}: "
        f"{task.atoms.name(effect)} followed {both} of {has} times with it, "
        f"and {got - both} of {size - has} without (p = {max(probability, 1e-99):.0e})"
    )
    action, line = operator.action, quantified(task, pattern)
    return Finding("missing-condition", action.name, evidence, "Add to :uconds:", line, action.position)
