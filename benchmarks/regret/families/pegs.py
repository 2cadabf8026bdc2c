"""An imperfect abstraction (Appendix F): a hole is located after several probes, which no atom counts."""

import math

from family import GAMMA, Family, names


class Pegs(Family):
    domain = """(define (domain pegs)
  (:types hole)
  (:predicates (located ?h - hole) (filled ?h - hole) (jammed))
  (:action probe :parameters (?h - hole)
    :precondition (and (not (located ?h)) (not (filled ?h)) (not (jammed)))
    :ueffects (maybe (located ?h)))
  (:action insert :parameters (?h - hole) :precondition (and (not (filled ?h)) (not (jammed)))
    :uconds (located ?h) :ueffects (oneof (filled ?h) (jammed))))"""
    tested = ("located", "filled", "jammed")

    def __init__(self, size, rng):
        self.objects = {"hole": (holes := names("h", size))}
        self.goal = [("filled", hole) for hole in holes]
        self.needed = dict(zip(holes, rng.integers(2, 7, size).tolist(), strict=True))
        self.blind = dict(zip(holes, rng.choice([0.55, 0.7, 0.97], size).tolist(), strict=True))

    def probes(self, belief, hole):
        return sum(("probed", hole, number) in belief for number in range(self.needed[hole]))

    def fit(self, hole, probes):
        return 0.99 if probes == self.needed[hole] else self.blind[hole]

    def choices(self, belief):
        for hole in (h for h in self.needed if ("filled", h) not in belief and ("jammed",) not in belief):
            yield from [("insert", hole)] + [("probe", hole)] * (("located", hole) not in belief)

    def outcomes(self, belief, action, hole):
        probes = self.probes(belief, hole)
        if action == "probe":
            located = {("located", hole)} if probes + 1 == self.needed[hole] else set()
            return [(1.0, belief | {("probed", hole, probes)} | located)]
        fit = self.fit(hole, probes)
        return [(fit, belief | {("filled", hole)}), (1 - fit, belief | {("jammed",)})]

    def value(self, belief):
        def of(hole):
            done = self.probes(belief, hole)
            return max(
                GAMMA ** (1 + n - done) * self.fit(hole, n) for n in range(done, self.needed[hole] + 1)
            )

        return (
            0.0
            if ("jammed",) in belief
            else math.prod(of(h) for h in self.needed if ("filled", h) not in belief)
        )
