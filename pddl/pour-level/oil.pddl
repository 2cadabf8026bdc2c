; Pour to a level from 5 examples, with oil.
(define (problem pour-oil) (:domain pour-level)
  (:objects n5 - count)
  (:init (examples n5) (holds wine-bottle oil) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
