; A rover must leave the map to the east with a good rock. A bad one spoils its container.
; Its sensor tells good from bad, the more surely the nearer it is.
(define (domain rocksample)
  (:requirements :typing :negative-preconditions :uncertain-effects)
  (:types cell rock)
  (:predicates
    (at ?c - cell)
    (next-to ?from ?to - cell)
    (east-edge ?c - cell)
    (lies-at ?r - rock ?c - cell)
    (seems-good ?r - rock)
    (seems-bad ?r - rock)
    (seen-close ?r - rock)
    (has-good-rock)
    (spoiled)
    (exited))

  (:action move
    :parameters (?from ?to - cell)
    :precondition (and (at ?from) (next-to ?from ?to))
    :effect (and (not (at ?from)) (at ?to)))

  (:action check
    :parameters (?r - rock ?c - cell)
    :precondition (and (at ?c) (not (seems-bad ?r)) (not (seen-close ?r))
                       (imply (seems-good ?r) (lies-at ?r ?c)))
    :effect (when (lies-at ?r ?c) (seen-close ?r))
    :uconds (seems-good ?r)
    :ueffects (oneof (seems-good ?r) (seems-bad ?r)))

  (:action sample
    :parameters (?r - rock ?c - cell)
    :precondition (and (at ?c) (lies-at ?r ?c) (not (seems-bad ?r)) (not (has-good-rock)) (not (spoiled)))
    :effect (and (not (seems-good ?r)) (seems-bad ?r))
    :uconds (and (seems-good ?r) (seen-close ?r))
    :ueffects (oneof (has-good-rock) (spoiled)))

  (:action exit
    :parameters (?c - cell)
    :precondition (and (at ?c) (east-edge ?c))
    :effect (and (not (at ?c)) (exited))))
