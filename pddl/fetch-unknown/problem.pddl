; Fetch a half-hidden hammer, drill or driver, without knowing which it is.
(define (problem hidden-tool) (:domain fetch-unknown)
  (:goal (fetched)))
