; Putt a ball near the flag, with a model of two coordinates learned from 20 strokes.
(define (problem putt) (:domain putt)
  (:init)
  (:goal (at-flag)))
