; Pick up a cup beside an obstacle.
(define (problem obstacles-1) (:domain candy)
  (:objects o1 - obstacle)
  (:init (plans-paths) (at picking) (follows picking pre-scoop))
  (:goal (at pre-scoop)))
