"""From the lifted model to a ground task, whose states are sets of bits."""
