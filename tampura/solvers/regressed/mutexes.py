"""Pairs of atoms that are never true together, by h² reachability (Haslum and Geffner, 2000)."""

from collections.abc import Callable, Iterable

import numpy as np

from tampura.grounding.atoms import State, atoms_of, mask_of
from tampura.grounding.task import Task

_MOST_ATOMS = 12_000  # the table of pairs is quadratic


def mutexes(task: Task, starts: Iterable[State], check: Callable[[], None]) -> list[int]:
    """For each atom, the mask of those that no reachable state has together with it.

    The task is deterministic. Derived atoms, negative conditions and the conditions of effects are ignored,
    which only loses pairs. `check` is called often, and may raise.
    """
    size = len(task.atoms)
    if size > _MOST_ATOMS:
        return [0] * size
    basic = (1 << size) - 1 & ~task.derived
    together, reached = [0] * size, 0
    for start in starts:
        reached |= start & basic
        for atom in atoms_of(start & basic):
            together[atom] |= start & basic
    steps = []
    for operator in task.operators:
        needs = [atom for atom in operator.precondition.true if not task.derived >> atom & 1]
        adds = [atom for part in operator.effect.parts() for atom in part.add]
        lacking = mask_of(operator.effect.delete + operator.precondition.false)
        if adds:
            steps.append((needs, mask_of(needs), adds, mask_of(adds), ~lacking))
    before = None
    while together != before:
        check()
        before = together.copy()
        for needs, needed, adds, added, spared in steps:
            # Within a pass the table is not symmetric, so one atom's row may vouch for the precondition.
            beside, applies = reached, not needs
            for atom in needs:
                beside &= together[atom]
                applies = applies or together[atom] & needed == needed
            if applies:
                reached |= added
                for atom in adds:
                    together[atom] |= beside & spared | added
        together = _symmetric(together)
    return [basic & ~row if basic >> atom & 1 else 0 for atom, row in enumerate(together)]


def _symmetric(rows: list[int]) -> list[int]:
    size, width = len(rows), len(rows) // 8 + 1
    packed = np.frombuffer(b"".join([row.to_bytes(width, "little") for row in rows]), np.uint8)
    bits = np.unpackbits(packed.reshape(size, width), axis=1, count=size, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits | bits.T, 1, "little")]
