; An arm puts three cubes in a bowl, and waits for a person's hand to leave.
(define (problem tidy-up)
  (:domain shared-workspace)
  (:objects red green blue - cube)
  (:goal (and (hand-free) (forall (?c - cube) (in-bowl ?c)))))
