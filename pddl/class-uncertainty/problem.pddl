; An arm puts the fruit among 2 to 10 items in a bowl, with a noisy classifier.
(define (problem fruit-to-bowl)
  (:domain class-uncertainty)
  (:objects item1 item2 item3 item4 item5 item6 item7 item8 item9 item10 - item)
  (:goal (and (hand-free) (forall (?i - item) (sorted ?i)))))
