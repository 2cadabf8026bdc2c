"""Draw the outcome of an action that states its probabilities."""

from dataclasses import replace

import numpy as np

from tampura.base.seeds import draw_index
from tampura.grounding.atoms import State
from tampura.grounding.formulas import Effect
from tampura.grounding.task import Operator


def with_drawn_outcome(operator: Operator, state: State, rng: np.random.Generator) -> Operator:
    """The operator as it turns out once: with a certain effect, and the cost that goes with that."""
    if not operator.effect.is_probabilistic:
        return operator
    return replace(operator, effect=_drawn(operator.effect, state, rng))


def _drawn(effect: Effect, state: State, rng: np.random.Generator) -> Effect:
    parts = [inner for condition, inner in effect.conditional if condition.holds(state)]
    parts += [one.branches[draw_index(one.probabilities, rng)] for one in effect.probabilistic]
    return sum((_drawn(part, state, rng) for part in parts), Effect(effect.add, effect.delete, effect.cost))
