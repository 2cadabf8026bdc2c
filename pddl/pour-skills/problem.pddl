; The whole pouring task, with a random container, material, target and poses.
(define (problem pour-skills) (:domain pour-skills)
  (:init (knows tipping) (knows shaking-a) (knows shaking-b) (knows tapping) (knows selection))
  (:goal (and (reached) (put-away))))
