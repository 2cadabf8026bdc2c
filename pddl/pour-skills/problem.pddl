; The whole pouring task, with a random container, material, target and poses.
(define (problem pour-skills) (:domain pour-skills)
  (:init (knows tipping) (knows shaking-a) (knows shaking-b) (knows tapping) (knows selection)
         (= (least-target) 0.2) (= (most-target) 0.5))
  (:goal (and (reached) (put-away))))
