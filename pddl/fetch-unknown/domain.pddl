; Fetch a target from behind an occluder in a cabinet, and put it on a stand.
(define (domain fetch-unknown)
  (:requirements :typing :uncertain-effects)
  (:types item contact spot)
  (:constants target occluder - item)
  (:predicates
    (contact ?i - item ?c - contact) (spot ?s - spot)
    (hand-empty) (holding ?i - item) (way-clear) (fetched))

  (:stream sample-contact
    :inputs (?i - item)
    :outputs (?c - contact) :certified (contact ?i ?c))

  (:stream sample-spot
    :outputs (?s - spot) :certified (spot ?s))

  (:action pick
    :parameters (?i - item ?c - contact)
    :precondition (and (hand-empty) (contact ?i ?c))
    :uconds (way-clear)
    :ueffects (and (oneof (holding target) (holding occluder) (hand-empty)) (maybe (way-clear))))

  (:action place
    :parameters (?i - item ?s - spot)
    :precondition (and (holding ?i) (spot ?s))
    :effect (and (hand-empty) (not (holding ?i)))
    :ueffects (maybe (way-clear) (fetched))))
