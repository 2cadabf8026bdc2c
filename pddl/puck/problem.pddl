; An arm shoots a puck of unknown friction into a goal.
(define (problem shuffleboard)
  (:domain puck)
  (:goal (in-goal)))
