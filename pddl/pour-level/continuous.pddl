; Pour to a level, with any angle and duration.
(define (problem pour-continuously) (:domain pour-level)
  (:objects n10 - count)
  (:init (examples n10) (holds wine-bottle water) (continuous)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
