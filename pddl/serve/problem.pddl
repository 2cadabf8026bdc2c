; An arm finds a full bottle behind some boxes, fills a glass to 60%, and sets it on a tray.
(define (problem one-drink) (:domain serve)
  (:objects box1 box2 box3 - box  bottle1 bottle2 - bottle  glass1 glass2 - glass  tray1 - tray)
  (:init (= (target glass1) 60) (= (target glass2) 35))
  (:goal (and (filled glass1) (on glass1 tray1))))
