; A tiger waits behind one of two doors. Listening tells which, and is right 85% of the time.
(define (domain tiger)
  (:requirements :typing :negative-preconditions :uncertain-effects)
  (:types door hunch)
  (:predicates (escaped) (eaten) (believes ?h - hunch))

  (:action listen
    :precondition (not (eaten))
    :uconds (forall (?h - hunch) (believes ?h))
    :ueffects (oneof (forall (?h - hunch) (believes ?h))))

  (:action open
    :parameters (?d - door)
    :precondition (not (eaten))
    :uconds (forall (?h - hunch) (believes ?h))
    :ueffects (and (oneof (escaped) (eaten))
                   (oneof (forall (?h - hunch) (believes ?h))))))
