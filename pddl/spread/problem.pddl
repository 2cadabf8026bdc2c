; Spread rice over a square.
(define (problem spread) (:domain pour-skills)
  (:init (knows tipping) (= (target) 1))
  (:goal (and (reached) (put-away))))
