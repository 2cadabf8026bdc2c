; Putt a ball near the flag, on a sloping green with a pond behind it. A model learned from practice predicts strokes.
(define (domain putt)
  (:requirements :typing :uncertain-effects)
  (:types stroke)
  (:predicates (on-green) (at-flag) (lost) (stroke ?s - stroke))

  (:stream sample-stroke :outputs (?s - stroke) :certified (stroke ?s))

  (:action putt
    :parameters (?s - stroke)
    :precondition (and (on-green) (stroke ?s))
    :ueffects (oneof (on-green) (at-flag) (lost))))
