import math

import numpy as np
import pytest

import tampura
from tampura_controllers import FlowControl, Posture, Practice


class Scripted:
    """A hand whose flow a second is a function of the posture."""

    def __init__(self, flow):
        self.flow, self.amount, self.postures = flow, 0.0, [Posture()]

    def least_lift(self, angle):
        return max(0.0, 0.1 - 0.08 * angle)

    def move(self, posture):
        self.postures.append(posture)
        self.amount += self.flow(posture) * FlowControl.TICK


def run(flow, target=0.3, seed=0, **options):
    control = FlowControl(hand := Scripted(flow), target, np.random.default_rng(seed), **options)
    return control.run(), hand, control


def test_tipping_has_three_phases_and_lowers_the_mouth_meanwhile():
    end, hand, _ = run(lambda posture: 0.05 * (posture.angle > 1.5), skill="tipping")
    angles, lifts = np.array([posture[:2] for posture in hand.postures[1:]]).T
    assert (end, angles[-1]) == ("reached", 0)
    assert angles.max() == pytest.approx(1.5, abs=0.01)
    assert (angles > 1.5).sum() * FlowControl.TICK == pytest.approx(0.3 / 0.05, abs=0.1)
    assert np.diff(angles)[(angles[1:] > 1) & (angles[1:] < 1.4)].max() / FlowControl.TICK == pytest.approx(
        0.02 * math.pi
    )
    assert lifts.min() == 0
    assert (lifts >= np.maximum(0, 0.1 - 0.08 * angles) - 0.002).all()


class Heap(Scripted):
    """Grains that slide once the source is steep enough, faster and faster, and take 1/8 s to arrive."""

    def __init__(self):
        super().__init__(None)
        self.speed, self.out = 0.0, [0.0] * 6

    def move(self, posture):
        is_steep = posture.angle > 1.5 + 0.05 * int(self.out[-1] / 0.15)
        self.speed = max(self.speed + (2 if is_steep else -4) * FlowControl.TICK, 0)
        self.out.append(self.out[-1] + self.speed * FlowControl.TICK)
        self.amount = int(100 * self.out[-6]) / 100


@pytest.mark.parametrize("target", [0.1, 0.2, 0.33, 0.47])
def test_tipping_ends_near_the_target_although_grains_come_in_avalanches(target):
    assert FlowControl(hand := Heap(), target, np.random.default_rng(0), skill="tipping").run() == "reached"
    assert hand.amount == pytest.approx(target, abs=0.03)


def test_rocking_gives_up_on_a_jam():
    end, hand, _ = run(lambda posture: 0, 0.1, skill="tipping")
    assert (end, hand.postures[-1].angle) == ("dry", 0)
    assert max(posture.angle for posture in hand.postures) == pytest.approx(math.pi, abs=0.03)


def test_shaking_a_is_upside_down_with_the_papers_stroke():
    _, hand, _ = run(lambda posture: 0.1 * any(posture.shake), skill="shaking-a")
    shaken = np.array([posture.shake for posture in hand.postures if posture.angle == math.pi])
    assert np.ptp(shaken, axis=0) == pytest.approx((0, 0.08), abs=0.001)


def test_tapping_brings_the_other_hand_and_takes_it_away():
    end, hand, _ = run(lambda posture: 0.1 * (posture.reach == 1 and posture.gap < 0), 0.1, skill="tapping")
    assert (end, hand.postures[-1].reach) == ("reached", 0)
    assert hand.amount == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("skill", [None, *FlowControl.SKILLS])
def test_a_jam_that_never_clears_ends_upright(skill):
    end, hand, control = run(lambda posture: 0, skill=skill, time_limit=60)
    assert end == ("late" if skill in (None, "tapping") else "dry")
    assert control.history[-1][0] < 63
    assert (hand.postures[-1].angle, hand.postures[-1].shake, hand.postures[-1].reach) == (0, (0, 0), 0)


def test_the_way_along_a_pattern_keeps_step_with_the_amount():
    _, hand, control = run(lambda posture: 0.02 * (posture.angle > 1), skill="tipping", length=0.6)
    amounts, ways = np.array(
        [(tick[1], p.way) for tick, p in zip(control.history, hand.postures[1:], strict=True)]
    ).T
    assert ways == pytest.approx(2 * amounts, abs=0.025)


def test_practice_finds_the_skill_and_the_axis_that_flow_and_is_saved(tmp_path):
    def flow(posture):
        return 0.06 * math.exp(-8 * (math.atan2(*np.abs(posture.shake)) - 1.2) ** 2) * any(
            posture.shake
        ) + 1e-3 * any(posture.shake)

    memory = tampura.Memory(tmp_path / "memory.json")
    for seed in range(8):
        run(flow, seed=seed, practice=Practice("jar", "rice", memory))
    memory.save()
    practice = Practice("jar", "rice", tampura.Memory(memory.path))
    assert practice.odds["shaking-b"] > 0.9
    assert practice.axis == pytest.approx(1.2, abs=0.15)
    assert Practice("jar", "peas", memory).odds["tipping"] == pytest.approx(1 / (1 + 2 * math.exp(-5)))


def test_the_diagram_is_dot_with_every_skill():
    assert (text := FlowControl.diagram()).startswith("digraph")
    assert all(skill.replace("-", "_") in text for skill in FlowControl.SKILLS)
