; Spread rice over a disc.
(define (problem spread-disc) (:domain pour-skills)
  (:init (knows tipping))
  (:goal (and (reached) (put-away))))
