; Fill a glass to a level, by pours that cannot be watched or undone. A model learned from examples predicts them.
(define (domain pour-level)
  (:requirements :typing :uncertain-effects)
  (:types angle duration gap count bottle liquid)
  (:constants narrow medium wide - gap  wine-bottle carafe - bottle  water oil - liquid)
  (:predicates
    (under) (within) (over)
    (short-by ?g - gap)
    (setting ?a - angle ?d - duration)
    ; What a problem sets up:
    (examples ?n - count) (holds ?b - bottle ?l - liquid) (stepped) (continuous) (paper-gp) (camera))

  (:stream stepped-setting
    :domain (stepped)
    :outputs (?angle - angle ?duration - duration)
    :certified (setting ?angle ?duration))

  (:stream any-setting
    :domain (continuous)
    :outputs (?angle - angle ?duration - duration)
    :certified (setting ?angle ?duration))

  (:action pour
    :parameters (?angle - angle ?duration - duration)
    :precondition (and (under) (setting ?angle ?duration))
    :uconds (forall (?g - gap) (short-by ?g))
    :ueffects (and (oneof (under) (within) (over)) (forall (?g - gap) (maybe (short-by ?g))))))
