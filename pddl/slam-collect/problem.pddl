; A mobile robot with growing pose error brings three blocks to a region.
(define (problem three-blocks)
  (:domain slam-collect)
  (:objects start - place  goal - region  block1 block2 block3 - block
            beacon1 beacon2 beacon3 beacon4 beacon5 - beacon
            south-west south-east north-west north-east - corner)
  (:goal (forall (?b - block) (delivered ?b))))
