from types import SimpleNamespace

from tampura.language.reader import read_text
from tampura.simulation import fingerprints

EVERY_FORM = """
(define (domain every-form) (:requirements :adl :typing) (:types thing)
  (:predicates (on ?x - thing) (near ?x - thing) (lit) (done) (pose ?p))
  (:derived (lit) (exists (?x - thing) (on ?x)))
  (:stream sample :outputs (?p) :certified (pose ?p))
  (:action toss :parameters (?x - thing) :precondition (or (near ?x) (not (lit)))
    :effect (and (increase (total-cost) 2) (probabilistic 0.25 (forall (?y - thing) (when (near ?y) (on ?y))))))
  (:action try :uconds (lit) :ueffects (maybe (done))))
(define (problem one) (:domain every-form) (:objects a - thing) (:init (near a)) (:goal (done)))
"""


def test_digests_are_those_that_the_first_release_saved():
    problem = read_text(EVERY_FORM)
    unbound = SimpleNamespace(controllers={}, dynamics={}, steps={})
    assert fingerprints.of_problem(problem) == "3079878e5873ae05"
    assert fingerprints.of_actions(problem, unbound)["toss"]["effect"] == "636758c241265bb5"
