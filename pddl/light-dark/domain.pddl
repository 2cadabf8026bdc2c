; Find a small goal in the dark. The robot sees where it is only near the light.
(define (domain light-dark)
  (:requirements :typing :uncertain-effects)
  (:types stride)
  (:predicates (stride ?s - stride) (localised) (near-goal) (arrived))

  (:stream sample-stride
    :outputs (?s - stride) :certified (stride ?s))

  (:action move
    :parameters (?s - stride)
    :precondition (stride ?s)
    :uconds (and (localised) (near-goal))
    :ueffects (maybe (localised) (near-goal) (arrived))))
