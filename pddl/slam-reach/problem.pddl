; A mobile robot with growing pose error drives past 20 obstacles into a region.
(define (problem through-clutter)
  (:domain slam-reach)
  (:objects start - place  goal - region
            beacon1 beacon2 beacon3 beacon4 beacon5 - beacon
            south-west south-east north-west north-east - corner)
  (:goal (arrived)))
