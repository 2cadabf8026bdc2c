; The whole pouring task, with peas as PyBullet particles.
(define (problem pour-particles) (:domain pour-skills)
  (:init (knows tipping) (knows shaking-a) (knows shaking-b) (knows tapping) (knows selection)
         (= (least-target) 0.2) (= (most-target) 0.5))
  (:goal (and (reached) (put-away))))
