; Spread rice over a disc.
(define (problem spread-disc) (:domain pour-skills)
  (:init (knows tipping) (= (target) 1))
  (:goal (and (reached) (put-away))))
