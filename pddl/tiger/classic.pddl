; The tiger problem with its usual rewards, and no end: the tiger hides anew after each door.
(define (domain tiger-classic)
  (:requirements :typing :disjunctive-preconditions :partial-observability)
  (:types door)
  (:action listen)
  (:action open :parameters (?d - door)))

(define (problem classic-tiger)
  (:domain tiger-classic)
  (:objects left right - door)
  (:goal (or)))  ; never true: only the rewards count
