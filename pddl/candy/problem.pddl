; A 6-joint arm serves a cup of candy, with a camera that errs by 3 cm.
(define (problem serve) (:domain candy)
  (:init (plans-paths) (at picking)
         (follows picking pre-scoop) (follows pre-scoop scooping) (follows scooping placing))
  (:goal (and (at placing) (not (closed)))))
