; Pour to a level from 20 examples.
(define (problem pour-from-20-points) (:domain pour-level)
  (:objects n20 - count)
  (:init (examples n20) (holds wine-bottle water) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
