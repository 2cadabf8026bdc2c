"""Few objects matter: controllers report what is in the way (Appendix C), and each removal is a risk."""

import math

from family import Family, names, retried


class Clutter(Family):
    domain = """(define (domain clutter)
  (:types item)
  (:predicates (removed ?i - item) (toppled))
  (:action remove :parameters (?i - item) :precondition (and (not (removed ?i)) (not (toppled)))
    :ueffects (maybe (removed ?i) (toppled))))"""
    tested = ("removed", "toppled")

    def __init__(self, size, rng):
        self.objects = {"item": (items := names("i", size))}
        order = [items[number] for number in rng.permutation(size)]
        self.target, self.goal = order[0], [("removed", order[0])]
        self.blockers = {item: [] for item in items}
        for place in range(1, min(size, 5)):  # four more must go first
            self.blockers[order[rng.integers(place)]].append(order[place])
        self.grip = dict(zip(items, rng.uniform(0.5, 0.9, size), strict=True))
        self.risk = dict(zip(items, rng.uniform(0.01, 0.06, size), strict=True))

    def conditions(self, belief, action, item):
        return [("removed", other) for other in self.blockers[item] if ("removed", other) not in belief][:1]

    def choices(self, belief):
        return [
            ("remove", i) for i in self.grip if ("removed", i) not in belief and ("toppled",) not in belief
        ]

    def outcomes(self, belief, action, item):
        grip, risk = (
            (0.0, 0.15) if self.conditions(belief, action, item) else (self.grip[item], self.risk[item])
        )
        return [
            (grip, belief | {("removed", item)}),
            (risk, belief | {("toppled",)}),
            (1 - grip - risk, belief),
        ]

    def value(self, belief):
        def of(item):
            if ("removed", item) in belief:
                return 1.0
            own = retried(self.grip[item], 1 - self.grip[item] - self.risk[item])
            return own * math.prod(map(of, self.blockers[item]))

        return 0.0 if ("toppled",) in belief else of(self.target)
