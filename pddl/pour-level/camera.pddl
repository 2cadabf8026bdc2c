; Pour to a level, with the level read from a camera's image.
(define (problem pour-by-camera) (:domain pour-level)
  (:objects n10 - count)
  (:init (examples n10) (holds wine-bottle water) (stepped) (camera)
         (= (least-target) 20) (= (most-target) 80))
  (:goal (within)))
