; Find a die that is hidden behind one of several boxes, and pick it up.
(define (domain find-die)
  (:requirements :typing :negative-preconditions :uncertain-effects)
  (:constants die - sought)

  (:include looking
    :rename ((occluder box))
    (:action look :precondition (hand-free) :uconds (moved ?o)))

  (:include pick-and-place
    :without (set-on sample-spot-on)
    (:action pick :precondition (located ?t))))
