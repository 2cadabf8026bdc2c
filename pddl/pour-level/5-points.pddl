; Pour to a level from 5 examples.
(define (problem pour-from-5-points) (:domain pour-level)
  (:objects n5 - count)
  (:init (examples n5) (holds wine-bottle water) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
