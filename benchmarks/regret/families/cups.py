"""Many alike objects: shelve cups that may be glass, by grasps from a stream."""

import math

from family import GAMMA, Family, names, retried


class Cups(Family):
    domain = """(define (domain cups)
  (:types cup grasp)
  (:predicates (hand-free) (shelved ?c - cup) (known ?c - cup) (glass ?c - cup) (broken ?c - cup)
               (grasp-for ?c - cup ?g - grasp) (holding ?c - cup))
  (:stream sample-grasp :inputs (?c - cup) :outputs (?g - grasp) :certified (grasp-for ?c ?g))
  (:action inspect :parameters (?c - cup) :precondition (not (known ?c))
    :effect (known ?c) :ueffects (maybe (glass ?c)))
  (:action pick :parameters (?c - cup ?g - grasp)
    :precondition (and (hand-free) (grasp-for ?c ?g) (not (shelved ?c)) (not (broken ?c)))
    :uconds (and (known ?c) (glass ?c))
    :ueffects (and (oneof (holding ?c) (broken ?c) (hand-free)) (maybe (known ?c))))
  (:action pick-gently :parameters (?c - cup ?g - grasp)
    :precondition (and (hand-free) (grasp-for ?c ?g) (not (shelved ?c)) (not (broken ?c)))
    :ueffects (oneof (holding ?c) (hand-free)))
  (:action shelve :parameters (?c - cup) :precondition (holding ?c)
    :effect (and (not (holding ?c)) (hand-free) (shelved ?c))))"""
    tested = ("hand-free", "shelved", "known", "glass", "broken", "holding")
    streams = ("sample-grasp",)
    start = frozenset({("hand-free",)})

    def __init__(self, size, rng):
        self.cups = names("c", size)
        self.objects, self.goal = {"cup": self.cups}, [("shelved", cup) for cup in self.cups]
        self.top, self.middle = rng.uniform(0.65, 0.85), rng.uniform(0.35, 0.65)
        self.p_glass = dict(zip(self.cups, rng.uniform(0.15, 0.45, size), strict=True))

    def sample_grasp(self, cup, rng):
        while True:
            yield rng.uniform()

    def choices(self, belief):
        for cup in self.cups:
            if ("known", cup) not in belief:
                yield "inspect", cup
            if ("holding", cup) in belief:
                yield "shelve", cup
            if ("hand-free",) in belief and ("shelved", cup) not in belief:
                yield from (("pick", cup, self.middle), ("pick-gently", cup, self.middle))

    def outcomes(self, belief, action, cup, grasp=None):
        glass = float(("glass", cup) in belief) if ("known", cup) in belief else self.p_glass[cup]
        if action == "inspect":
            return [
                (glass, belief | {("known", cup), ("glass", cup)}),
                (1 - glass, belief | {("known", cup)}),
            ]
        if action == "shelve":
            return [(1.0, belief - {("holding", cup)} | {("hand-free",), ("shelved", cup)})]
        steady, busy = max(0.0, self.top - abs(grasp - self.middle)), belief - {("hand-free",)}
        if action == "pick-gently":
            return [(0.2 * steady, busy | {("holding", cup)}), (1 - 0.2 * steady, belief)]
        return [
            (steady, busy | {("holding", cup)}),
            ((1 - steady) * glass, busy | {("broken", cup)}),
            ((1 - steady) * (1 - glass), belief | {("known", cup)}),
        ]

    def value(self, belief):
        top = self.top
        plastic, gentle = GAMMA * retried(top, 1 - top), GAMMA * retried(0.2 * top, 1 - 0.2 * top)
        glass = max(gentle, GAMMA**2 * top)

        def of(cup):
            for predicate, value in (
                ("broken", 0.0),
                ("shelved", 1.0),
                ("holding", GAMMA),
                ("glass", glass),
                ("known", plastic),
            ):
                if (predicate, cup) in belief:
                    return value
            p = self.p_glass[cup]
            return max(
                gentle,
                GAMMA * (p * glass + (1 - p) * plastic),
                GAMMA * (top * GAMMA + (1 - top) * (1 - p) * plastic),
            )

        return math.prod(map(of, self.cups))
