; Pour to a level from 10 examples.
(define (problem pour-from-10-points) (:domain pour-level)
  (:objects n10 - count)
  (:init (examples n10) (holds wine-bottle water) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
