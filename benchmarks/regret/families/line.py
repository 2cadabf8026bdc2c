"""A long horizon: pass every station of a line, by tools that trade speed against scrap."""

from itertools import pairwise

from family import Family, names


class Line(Family):
    domain = """(define (domain line)
  (:types station tool)
  (:predicates (at ?s - station) (next ?s ?t - station) (scrapped))
  (:action work :parameters (?s ?t - station ?with - tool) :precondition (and (at ?s) (next ?s ?t))
    :ueffects (oneof (at ?s) (at ?t) (scrapped))))"""
    tested = ("at", "scrapped")
    start = frozenset({("at", "s0")})

    def __init__(self, size, rng):
        stations, tools = names("s", size + 1), names("tool", 4)
        self.objects, self.goal = {"station": stations, "tool": tools}, [("at", stations[-1])]
        self.next = dict(pairwise(stations))
        self.static = tuple(("next", *pair) for pair in self.next.items())
        kinds = rng.permutation([(0.9, 0.06), (0.7, 0.003), (0.4, 0.001), (0.75, 0.03)])
        self.odds = {  # a tool is much the same everywhere, but one station in six does not suit it
            (station, tool): (0.3, 0.25) if rng.random() < 1 / 6 else (speed * rng.uniform(0.9, 1), scrap)
            for station in self.next
            for tool, (speed, scrap) in zip(tools, kinds, strict=True)
        }

    def choices(self, belief):
        return [("work", s, self.next[s], tool) for s, tool in self.odds if ("at", s) in belief]

    def outcomes(self, belief, action, station, after, tool):
        speed, scrap = self.odds[station, tool]
        return [
            (speed, frozenset({("at", after)})),
            (scrap, frozenset({("scrapped",)})),
            (1 - speed - scrap, belief),
        ]
