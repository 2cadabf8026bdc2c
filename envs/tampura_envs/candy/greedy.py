"""The baseline that shows what the search adds: one move of lookahead from the belief, and no tree."""

from typing import Any

import tampura

_LONGEST_MACRO = 100  # actions, as in the searches


class Greedy(tampura.Planner):
    """A planner that takes the move with the best mean of its reward and the heuristic after it.

    It has ABT's belief, model, heuristic, macro-actions and number of simulations. A macro is simulated to
    its end. All moves are tried on the same particles, so that they differ by less noise.
    """

    domain = "candy"
    reads_rewards = True

    def __init__(self, model: tampura.Model) -> None:
        super().__init__(model)
        self._phase: Any = None
        """The running macro, and its state."""

    def act(self, situation: tampura.Situation) -> tampura.Action | None:
        simulator = self.model.state_simulator(situation)
        moves = simulator.context(situation.state, self._phase).moves
        totals = dict.fromkeys(moves, 0.0)
        while len(moves) > 1 and self.model.remaining:
            state = simulator.draw_hidden()
            for move in moves:
                totals[move] += _value(simulator, state, move)
            for _ in moves[1:]:
                simulator.count_simulation()
        best = max(moves, key=totals.__getitem__)
        self._phase = best.phase
        return best.action

    def observe(self, before: tampura.Situation, action: tampura.Action, after: tampura.Situation) -> None:
        phase, self._phase = self._phase, None
        if phase and after.observed and phase[0].words(phase[1])[0] == action.name:
            following = phase[0].after(phase[1], *after.observed)
            self._phase = (phase[0], following) if following else None


def _value(simulator: Any, state: Any, move: Any) -> float:
    """One draw of the move's discounted rewards, and of the heuristic where it ends."""
    total, discount = 0.0, 1.0
    for _ in range(_LONGEST_MACRO):
        state, _, reward, context = simulator.advance(state, move)
        total, discount = total + discount * reward, discount * simulator.gamma
        if context is None:
            return total
        if not context.phase:
            break
        (move,) = context.moves
    return total + discount * simulator.estimate(state)
