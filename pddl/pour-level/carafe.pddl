; Pour to a level from 5 examples, out of a carafe.
(define (problem pour-from-a-carafe) (:domain pour-level)
  (:objects n5 - count)
  (:init (examples n5) (holds carafe water) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
