"""Pour until an amount is reached, by tipping, shaking or tapping (Yamaguchi et al., section 5.2)."""

from numpy.random import Generator

from tampura_controllers.flow_states import TICK, Hand, States
from tampura_controllers.practice import Practice


class FlowControl:
    """The feedback controller of one pour, which starts and ends with the source upright.

    With a `skill`, it ends where that runs dry. Without, `practice` chooses one after another. While the
    amount rises to the target, the lip goes `length` metres along a pattern.
    """

    TICK = TICK
    SKILLS = ("tipping", "shaking-a", "shaking-b", "tapping")

    def __init__(
        self,
        hand: Hand,
        target: float,
        rng: Generator,
        *,
        skill: str | None = None,
        practice: Practice | None = None,
        axis: float | None = None,
        length: float = 0.0,
        time_limit: float = 120.0,
    ) -> None:
        if skill not in (None, *self.SKILLS):
            raise ValueError(f"there is no skill '{skill}', only {', '.join(self.SKILLS)}")
        self.history: list[tuple[float, float, float, str]] = []
        """The time, amount, angle and skill at each tick."""
        self._states = States(hand, target, rng, skill, practice or Practice(), axis, length)
        self._time_limit = time_limit

    def run(self) -> str:
        """Pour, and return how it ended: `reached`, `dry` or `late`."""
        from tampura_controllers.flow_chart import FlowChart
        from tampura_controllers.machines import Machine

        states = self._states
        machine, hand = Machine(FlowChart(), states), states.hand
        while machine.states:
            if (states.has_enough or states.time >= self._time_limit) and not states.end:
                states.end = "reached" if states.has_enough else "late"
                machine.send("stop")
            machine.tick()
            hand.move(states.posture)
            states.sense()
            self.history.append((states.time, states.amount, states.posture.angle, states.skill))
        return "reached" if states.has_enough else states.end

    @staticmethod
    def diagram() -> str:
        """The statechart, in Graphviz's DOT."""
        from tampura_controllers.flow_chart import FlowChart

        return f"{FlowChart():dot}"
