; Spread rice over an L shape.
(define (problem spread-l-shape) (:domain pour-skills)
  (:init (knows tipping) (= (target) 1))
  (:goal (and (reached) (put-away))))
