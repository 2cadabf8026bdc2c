; Pick up a cup that a person moves 2 times.
(define (problem moved-2) (:domain candy)
  (:objects m1 m2 - move)
  (:init (plans-paths) (at picking) (follows picking pre-scoop))
  (:goal (at pre-scoop)))
