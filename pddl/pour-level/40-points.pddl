; Pour to a level from 40 examples.
(define (problem pour-from-40-points) (:domain pour-level)
  (:objects n40 - count)
  (:init (examples n40) (holds wine-bottle water) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
