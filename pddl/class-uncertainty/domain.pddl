; Put the items of one class in a bowl. The classifier errs, and most items of other classes break when gripped.
(define (domain class-uncertainty)
  (:requirements :typing :negative-preconditions :uncertain-effects)
  (:types item grasp spot)
  (:predicates
    (doubtful ?i - item)  ; its class is not known yet
    (wanted ?i - item)    ; it is known to be of the class, and is not in the bowl
    (sorted ?i - item)    ; it is in the bowl, or known not to belong there, or not in this scene
    (holding ?i - item)
    (hand-free)
    (mishap)              ; something has broken or fallen over
    (grasp-for ?i - item ?g - grasp)
    (spot-for ?i - item ?s - spot))

  (:stream sample-grasp :inputs (?i - item) :outputs (?g - grasp) :certified (grasp-for ?i ?g))
  (:stream sample-spot :inputs (?i - item) :outputs (?s - spot) :certified (spot-for ?i ?s))

  (:action inspect
    :parameters (?i - item)
    :precondition (and (hand-free) (doubtful ?i))
    :ueffects (oneof (doubtful ?i) (wanted ?i) (sorted ?i)))

  (:action pick
    :parameters (?i - item ?g - grasp)
    :precondition (and (hand-free) (grasp-for ?i ?g) (or (wanted ?i) (doubtful ?i)))
    :uconds (wanted ?i)
    :ueffects (and (oneof (holding ?i) (hand-free) (mishap))
                   (oneof (doubtful ?i) (wanted ?i))))

  (:action drop
    :parameters (?i - item)
    :precondition (and (holding ?i) (wanted ?i))
    :ueffects (and (oneof (holding ?i) (hand-free) (mishap))
                   (oneof (wanted ?i) (sorted ?i))))

  (:action place
    :parameters (?i - item ?s - spot)
    :precondition (and (holding ?i) (spot-for ?i ?s))
    :ueffects (oneof (holding ?i) (hand-free) (mishap))))
