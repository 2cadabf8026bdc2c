; Pick up a cup that a person moves 6 times.
(define (problem moved-6) (:domain candy)
  (:objects m1 m2 m3 m4 m5 m6 - move)
  (:init (plans-paths) (at picking) (follows picking pre-scoop))
  (:goal (at pre-scoop)))
