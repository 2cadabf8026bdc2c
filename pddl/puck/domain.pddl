; Slide a puck of unknown friction into a goal that is out of reach. There is one shot, but any number of nudges.
(define (domain puck)
  (:requirements :typing :uncertain-effects)
  (:types direction)
  (:predicates (friction-known) (in-reach) (in-goal) (lost) (sideways ?d - direction))

  (:stream sample-direction :outputs (?d - direction) :certified (sideways ?d))

  (:action nudge
    :parameters (?d - direction)
    :precondition (and (in-reach) (sideways ?d))
    :uconds (friction-known)
    :ueffects (and (oneof (in-reach) (lost)) (maybe (friction-known))))

  (:action shoot
    :precondition (in-reach)
    :uconds (friction-known)
    :ueffects (and (oneof (in-reach) (in-goal) (lost)) (maybe (friction-known)))))
