"""Search: a key is in one of many drawers, and each empty one raises the odds of the others."""

from family import GAMMA, Family, names, retried


class Drawers(Family):
    domain = """(define (domain drawers)
  (:types drawer)
  (:predicates (opened ?d - drawer) (found) (have-key))
  (:action open :parameters (?d - drawer) :precondition (and (not (opened ?d)) (not (found)))
    :uconds (forall (?other - drawer) (opened ?other))
    :ueffects (maybe (opened ?d) (found)))
  (:action take :precondition (found) :effect (have-key)))"""
    tested = ("opened", "found", "have-key")
    goal = (("have-key",),)

    def __init__(self, size, rng):
        self.objects = {"drawer": (drawers := names("d", size))}
        self.prior = dict(zip(drawers, rng.lognormal(0, 1.2, size), strict=True))
        self.ease = dict(zip(drawers, rng.uniform(0.15, 0.95, size), strict=True))

    def shut(self, belief):
        return [drawer for drawer in self.prior if ("opened", drawer) not in belief]

    def choices(self, belief):
        return [("take",)] if ("found",) in belief else [("open", drawer) for drawer in self.shut(belief)]

    def outcomes(self, belief, action, drawer=None):
        if action == "take":
            return [(1.0, belief | {("have-key",)})]
        here, ease = self.prior[drawer] / sum(map(self.prior.get, self.shut(belief))), self.ease[drawer]
        opened = belief | {("opened", drawer)}
        return [(ease * here, opened | {("found",)}), (ease * (1 - here), opened), (1 - ease, belief)]

    def value(self, belief):
        """Opening in the order of p·g/(1 − g) is optimal, g being what opening a drawer discounts by."""
        if ("found",) in belief:
            return 1.0 if ("have-key",) in belief else GAMMA
        discounts = {
            drawer: retried(self.ease[drawer], 1 - self.ease[drawer]) for drawer in self.shut(belief)
        }
        total, value, discount = sum(map(self.prior.get, discounts)), 0.0, GAMMA
        for drawer in sorted(discounts, key=lambda d: -self.prior[d] * discounts[d] / (1 - discounts[d])):
            discount *= discounts[drawer]
            value += discount * self.prior[drawer] / total
        return value
