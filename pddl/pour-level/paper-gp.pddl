; Pour to a level from 10 examples, with the Gaussian process of the paper.
(define (problem pour-by-paper-gp) (:domain pour-level)
  (:objects n10 - count)
  (:init (examples n10) (paper-gp) (holds wine-bottle water) (stepped)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
