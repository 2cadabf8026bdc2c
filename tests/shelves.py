"""A robot on a line of blocks, written in PDDLStream's convention, in several forms."""

from itertools import count
from typing import Any, NamedTuple

import numpy as np


class PDDLProblem(NamedTuple):
    domain_pddl: str
    constant_map: dict
    stream_pddl: Any
    stream_map: Any
    init: list
    goal: tuple


DOMAIN = """(define (domain line)
  (:predicates (Block ?b) (Region ?r) (Pose ?b ?p) (Within ?b ?p ?r) (Kin ?b ?p ?q) (Conf ?q) (Path ?q ?t ?r)
    (Apart ?b ?p ?c ?o) (Overlap ?b ?p ?c ?o) (Free ?b ?p) (At ?b ?p) (Robot ?q) (Held ?b) (Empty) (Moved)
    (In ?b ?r) (Unsafe ?b ?p))
  (:functions (Length ?q ?r))
  (:derived (In ?b ?r) (exists (?p) (and (Within ?b ?p ?r) (At ?b ?p))))
  (:derived (Unsafe ?b ?p) (exists (?c ?o) (and (Pose ?b ?p) (At ?c ?o) {collision})))
  (:action move :parameters (?q ?t ?r) :precondition (and (Path ?q ?t ?r) (Robot ?q) (not (Moved)))
    :effect (and (Moved) (not (Robot ?q)) (Robot ?r) (increase (total-cost) (Length ?q ?r))))
  (:action pick :parameters (?b ?p ?q) :precondition (and (Kin ?b ?p ?q) (Robot ?q) (At ?b ?p) (Empty))
    :effect (and (Held ?b) (not (Moved)) (not (Empty)) (not (At ?b ?p)) (increase (total-cost) 1)))
  (:action place :parameters (?b ?p ?q) :precondition (and (Kin ?b ?p ?q) (Robot ?q) (Held ?b) {safety})
    :effect (and (At ?b ?p) (Empty) (not (Moved)) (not (Held ?b)) (increase (total-cost) 1))))"""
STREAMS = """(define (stream line)
  (:stream place :inputs (?b ?r) :domain (and (Block ?b) (Region ?r)) :outputs (?p)
    :certified (and (Pose ?b ?p) (Within ?b ?p ?r)))
  (:stream reach :inputs (?b ?p) :domain (Pose ?b ?p) :outputs (?q) :certified (and (Kin ?b ?p ?q) (Conf ?q)))
  (:stream path :inputs (?q ?r) :domain (and (Conf ?q) (Conf ?r)) {fluents} :outputs (?t) :certified (Path ?q ?t ?r))
  (:stream apart :inputs (?b ?p ?c ?o) :domain (and (Pose ?b ?p) (Pose ?c ?o)) :certified (Apart ?b ?p ?c ?o))
  (:predicate (Overlap ?b ?p ?c ?o) (and (Pose ?b ?p) (Pose ?c ?o)))
  {test}
  (:function (Length ?q ?r) (and (Conf ?q) (Conf ?r))))"""
FREE = "(:stream free :inputs (?b ?p) :domain (Pose ?b ?p) :fluents (At) :certified (Free ?b ?p))"

SAFETY = {
    "forall": ("(or)", "(forall (?c ?o) (imply (and (Pose ?c ?o) (At ?c ?o)) (Apart ?b ?p ?c ?o)))"),
    "negated test": ("(Pose ?c ?o) (not (Apart ?b ?p ?c ?o))", "(not (Unsafe ?b ?p))"),
    "predicate": ("(Overlap ?b ?p ?c ?o)", "(not (Unsafe ?b ?p))"),
    "fluent test": ("(or)", "(Free ?b ?p)"),
    "negated fluent test": ("(not (Free ?b ?p))", "(not (Unsafe ?b ?p))"),
}
"""Ways to say that a block is placed clear of the others: the body of Unsafe, and a precondition."""


def once(function):
    return lambda *inputs, **fluents: iter(
        [[] if (found := function(*inputs, **fluents)) is None else [found]]
    )


def passing(test):
    return once(lambda *inputs, **fluents: () if test(*inputs, **fluents) else None)


def overlap(block, pose, other, other_pose):
    return block != other and abs(pose[0] - other_pose[0]) < 1


def path(start, end, fluents=()):
    """A carried block cannot pass over the tall one."""
    low, high = sorted((start[0], end[0]))
    is_carrying = any(atom[0] == "held" for atom in fluents)
    walls = [atom[2][0] for atom in fluents if atom[:2] == ("at", "tall")]
    return None if is_carrying and any(low <= wall <= high for wall in walls) else ([start, end],)


def line(places, goals, seed=0, safety="forall", shelf=(10, 12), paths_read_state=False, calls=None):
    """Blocks of width 1 stand at `places`, and the `goals` are to be on the shelf."""
    rng, regions = np.random.default_rng(seed), {"floor": (-6, 9), "shelf": shelf}
    collision, safe = SAFETY[safety]

    def place(block, region):
        for _ in count():
            if calls is not None:
                calls[block] += 1
            yield [(np.array([rng.uniform(*regions[region]), 0.0]),)]

    stream_map = {
        "place": place,
        "reach": once(lambda block, pose: (pose + np.array([0.0, 1.0]),)),
        "path": once(path),
        "apart": passing(lambda *inputs: not overlap(*inputs)),
        "Overlap": overlap,
        "free": passing(lambda b, p, fluents: not any(overlap(b, p, *atom[1:]) for atom in fluents)),
        "length": lambda start, end: float(abs(start - end).sum()),
    }
    home = np.array([-7.0, 2.0])
    init = [("Empty",), ("Conf", home), ("Robot", home), *(("Region", name) for name in regions)]
    for block, place_of_block in places.items():
        pose = np.array([place_of_block, 0.0])
        init += [("Block", block), ("Pose", block, pose), ("At", block, pose)]
    streams = STREAMS.format(
        fluents=":fluents (At Held)" * paths_read_state, test=FREE * ("fluent" in safety)
    )
    goal = ("and", ("Robot", home), *(("In", block, "shelf") for block in goals))
    return PDDLProblem(DOMAIN.format(collision=collision, safety=safe), {}, streams, stream_map, init, goal)
