; An arm with a wrist camera finds a die among 2 to 10 boxes, and picks it up.
(define (problem hidden-die)
  (:domain find-die)
  (:objects box1 box2 box3 box4 box5 box6 box7 box8 box9 box10 - box)
  (:goal (holding die)))
