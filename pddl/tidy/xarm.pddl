; An xArm 6, with a linkage for its fingers, puts 3 to 6 things into a drawer.
(define (problem tidy-xarm) (:domain tidy)
  (:objects carton tin duck blob1 blob2 blob3 - thing)
  (:init (arm xarm))
  (:goal (and (searched) (shut) (forall (?t - thing) (and (not (glimpsed ?t)) (not (out ?t)))))))
