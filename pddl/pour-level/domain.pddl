; Fill a glass to a level: the pack `pouring`, with the set-ups of the paper's experiments.
(define (domain pour-level)
  (:requirements :typing :uncertain-effects)
  (:types count bottle liquid)
  (:constants wine-bottle carafe - bottle  water oil - liquid)
  (:predicates
    (examples ?n - count) (holds ?b - bottle ?l - liquid) (stepped) (continuous) (paper-gp) (camera))
  (:functions (least-target) (most-target))  ; without a (target), each episode draws one between these

  (:include pouring
    :rename ((sample-setting stepped-setting))
    (:stream stepped-setting :domain (stepped)))

  (:stream any-setting
    :domain (continuous)
    :outputs (?angle - angle ?duration - duration)
    :certified (setting ?angle ?duration)))
