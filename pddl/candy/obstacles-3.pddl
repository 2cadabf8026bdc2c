; Pick up a cup among three obstacles.
(define (problem obstacles-3) (:domain candy)
  (:objects o1 o2 o3 - obstacle)
  (:init (plans-paths) (at picking) (follows picking pre-scoop))
  (:goal (at pre-scoop)))
