; Listen for a tiger until it is safe enough to open a door.
(define (problem two-doors)
  (:domain tiger)
  (:objects left right - door
            surely-left likely-left maybe-left either maybe-right likely-right surely-right - hunch)
  (:goal (escaped)))
