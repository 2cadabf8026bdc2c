; Fetch a box that another hides completely.
(define (problem hidden-box) (:domain fetch-known)
  (:goal (fetched)))
