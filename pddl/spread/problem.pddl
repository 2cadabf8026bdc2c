; Spread rice over a square.
(define (problem spread) (:domain pour-skills)
  (:init (knows tipping))
  (:goal (and (reached) (put-away))))
