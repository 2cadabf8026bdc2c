; A Franka Emika Panda, with sliding fingers, puts 3 to 6 things into a drawer.
(define (problem tidy-panda) (:domain tidy)
  (:objects carton tin duck blob1 blob2 blob3 - thing)
  (:init (arm panda))
  (:goal (and (searched) (shut) (forall (?t - thing) (and (not (glimpsed ?t)) (not (out ?t)))))))
