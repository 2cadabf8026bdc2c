; Fill a glass to 60%, with a model learned from 10 examples.
(define (problem pour-level) (:domain pour-level)
  (:objects n10 - count)
  (:init (examples n10) (holds wine-bottle water) (stepped) (= (target) 60))
  (:goal (within)))
