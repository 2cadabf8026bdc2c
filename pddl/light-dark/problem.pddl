; Reach a small goal in a dark room, by continuous moves.
(define (problem room) (:domain light-dark)
  (:goal (arrived)))
