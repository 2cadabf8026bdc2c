; Pick up a cup that a person moves 4 times.
(define (problem moved-4) (:domain candy)
  (:objects m1 m2 m3 m4 - move)
  (:init (plans-paths) (at picking) (follows picking pre-scoop))
  (:goal (at pre-scoop)))
