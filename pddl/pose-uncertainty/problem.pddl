; An arm stacks three cubes whose poses are uncertain, with the help of a hook.
(define (problem tower)
  (:domain pose-uncertainty)
  (:objects red green blue - cube  hook - tool)
  (:init (belongs-on green red) (belongs-on blue green))
  (:goal (and (on green red) (on blue green))))
