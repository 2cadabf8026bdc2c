; The whole task, searched with the paper's heuristic, which knows only the hand's distance from its goal.
(define (problem paper-heuristic) (:domain candy)
  (:init (paper-heuristic) (plans-paths) (at picking)
         (follows picking pre-scoop) (follows pre-scoop scooping) (follows scooping placing))
  (:goal (and (at placing) (not (closed)))))
