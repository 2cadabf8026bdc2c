; RockSample(7,8) with its usual rewards: 10 for a good rock, -10 for a bad one, and 10 for leaving.
(define (domain rocksample-classic)
  (:requirements :typing :partial-observability)
  (:types cell rock)
  (:predicates
    (at ?c - cell) (next-to ?from ?to - cell) (east-edge ?c - cell) (lies-at ?r - rock ?c - cell) (exited))

  (:action move
    :parameters (?from ?to - cell)
    :precondition (and (at ?from) (next-to ?from ?to))
    :effect (and (not (at ?from)) (at ?to)))

  (:action check :parameters (?r - rock))

  (:action sample
    :parameters (?r - rock ?c - cell)
    :precondition (and (at ?c) (lies-at ?r ?c)))

  (:action exit
    :parameters (?c - cell)
    :precondition (and (at ?c) (east-edge ?c))
    :effect (and (not (at ?c)) (exited))))

(define (problem classic-seven-eight)
  (:domain rocksample-classic)
  (:objects
    c0-0 c1-0 c2-0 c3-0 c4-0 c5-0 c6-0
    c0-1 c1-1 c2-1 c3-1 c4-1 c5-1 c6-1
    c0-2 c1-2 c2-2 c3-2 c4-2 c5-2 c6-2
    c0-3 c1-3 c2-3 c3-3 c4-3 c5-3 c6-3
    c0-4 c1-4 c2-4 c3-4 c4-4 c5-4 c6-4
    c0-5 c1-5 c2-5 c3-5 c4-5 c5-5 c6-5
    c0-6 c1-6 c2-6 c3-6 c4-6 c5-6 c6-6 - cell
    r0 r1 r2 r3 r4 r5 r6 r7 - rock)
  (:init
    (at c0-3)
    (lies-at r0 c2-0) (lies-at r1 c0-1) (lies-at r2 c3-1) (lies-at r3 c6-3)
    (lies-at r4 c2-4) (lies-at r5 c3-4) (lies-at r6 c5-5) (lies-at r7 c1-6)
    (east-edge c6-0) (east-edge c6-1) (east-edge c6-2) (east-edge c6-3)
    (east-edge c6-4) (east-edge c6-5) (east-edge c6-6)
    (next-to c0-0 c1-0) (next-to c0-0 c0-1)
    (next-to c0-1 c1-1) (next-to c0-1 c0-2) (next-to c0-1 c0-0)
    (next-to c0-2 c1-2) (next-to c0-2 c0-3) (next-to c0-2 c0-1)
    (next-to c0-3 c1-3) (next-to c0-3 c0-4) (next-to c0-3 c0-2)
    (next-to c0-4 c1-4) (next-to c0-4 c0-5) (next-to c0-4 c0-3)
    (next-to c0-5 c1-5) (next-to c0-5 c0-6) (next-to c0-5 c0-4)
    (next-to c0-6 c1-6) (next-to c0-6 c0-5)
    (next-to c1-0 c2-0) (next-to c1-0 c1-1) (next-to c1-0 c0-0)
    (next-to c1-1 c2-1) (next-to c1-1 c1-2) (next-to c1-1 c0-1) (next-to c1-1 c1-0)
    (next-to c1-2 c2-2) (next-to c1-2 c1-3) (next-to c1-2 c0-2) (next-to c1-2 c1-1)
    (next-to c1-3 c2-3) (next-to c1-3 c1-4) (next-to c1-3 c0-3) (next-to c1-3 c1-2)
    (next-to c1-4 c2-4) (next-to c1-4 c1-5) (next-to c1-4 c0-4) (next-to c1-4 c1-3)
    (next-to c1-5 c2-5) (next-to c1-5 c1-6) (next-to c1-5 c0-5) (next-to c1-5 c1-4)
    (next-to c1-6 c2-6) (next-to c1-6 c0-6) (next-to c1-6 c1-5)
    (next-to c2-0 c3-0) (next-to c2-0 c2-1) (next-to c2-0 c1-0)
    (next-to c2-1 c3-1) (next-to c2-1 c2-2) (next-to c2-1 c1-1) (next-to c2-1 c2-0)
    (next-to c2-2 c3-2) (next-to c2-2 c2-3) (next-to c2-2 c1-2) (next-to c2-2 c2-1)
    (next-to c2-3 c3-3) (next-to c2-3 c2-4) (next-to c2-3 c1-3) (next-to c2-3 c2-2)
    (next-to c2-4 c3-4) (next-to c2-4 c2-5) (next-to c2-4 c1-4) (next-to c2-4 c2-3)
    (next-to c2-5 c3-5) (next-to c2-5 c2-6) (next-to c2-5 c1-5) (next-to c2-5 c2-4)
    (next-to c2-6 c3-6) (next-to c2-6 c1-6) (next-to c2-6 c2-5)
    (next-to c3-0 c4-0) (next-to c3-0 c3-1) (next-to c3-0 c2-0)
    (next-to c3-1 c4-1) (next-to c3-1 c3-2) (next-to c3-1 c2-1) (next-to c3-1 c3-0)
    (next-to c3-2 c4-2) (next-to c3-2 c3-3) (next-to c3-2 c2-2) (next-to c3-2 c3-1)
    (next-to c3-3 c4-3) (next-to c3-3 c3-4) (next-to c3-3 c2-3) (next-to c3-3 c3-2)
    (next-to c3-4 c4-4) (next-to c3-4 c3-5) (next-to c3-4 c2-4) (next-to c3-4 c3-3)
    (next-to c3-5 c4-5) (next-to c3-5 c3-6) (next-to c3-5 c2-5) (next-to c3-5 c3-4)
    (next-to c3-6 c4-6) (next-to c3-6 c2-6) (next-to c3-6 c3-5)
    (next-to c4-0 c5-0) (next-to c4-0 c4-1) (next-to c4-0 c3-0)
    (next-to c4-1 c5-1) (next-to c4-1 c4-2) (next-to c4-1 c3-1) (next-to c4-1 c4-0)
    (next-to c4-2 c5-2) (next-to c4-2 c4-3) (next-to c4-2 c3-2) (next-to c4-2 c4-1)
    (next-to c4-3 c5-3) (next-to c4-3 c4-4) (next-to c4-3 c3-3) (next-to c4-3 c4-2)
    (next-to c4-4 c5-4) (next-to c4-4 c4-5) (next-to c4-4 c3-4) (next-to c4-4 c4-3)
    (next-to c4-5 c5-5) (next-to c4-5 c4-6) (next-to c4-5 c3-5) (next-to c4-5 c4-4)
    (next-to c4-6 c5-6) (next-to c4-6 c3-6) (next-to c4-6 c4-5)
    (next-to c5-0 c6-0) (next-to c5-0 c5-1) (next-to c5-0 c4-0)
    (next-to c5-1 c6-1) (next-to c5-1 c5-2) (next-to c5-1 c4-1) (next-to c5-1 c5-0)
    (next-to c5-2 c6-2) (next-to c5-2 c5-3) (next-to c5-2 c4-2) (next-to c5-2 c5-1)
    (next-to c5-3 c6-3) (next-to c5-3 c5-4) (next-to c5-3 c4-3) (next-to c5-3 c5-2)
    (next-to c5-4 c6-4) (next-to c5-4 c5-5) (next-to c5-4 c4-4) (next-to c5-4 c5-3)
    (next-to c5-5 c6-5) (next-to c5-5 c5-6) (next-to c5-5 c4-5) (next-to c5-5 c5-4)
    (next-to c5-6 c6-6) (next-to c5-6 c4-6) (next-to c5-6 c5-5)
    (next-to c6-0 c6-1) (next-to c6-0 c5-0)
    (next-to c6-1 c6-2) (next-to c6-1 c5-1) (next-to c6-1 c6-0)
    (next-to c6-2 c6-3) (next-to c6-2 c5-2) (next-to c6-2 c6-1)
    (next-to c6-3 c6-4) (next-to c6-3 c5-3) (next-to c6-3 c6-2)
    (next-to c6-4 c6-5) (next-to c6-4 c5-4) (next-to c6-4 c6-3)
    (next-to c6-5 c6-6) (next-to c6-5 c5-5) (next-to c6-5 c6-4)
    (next-to c6-6 c5-6) (next-to c6-6 c6-5))
  (:goal (exited)))
