"""The candy-serving robot: four POMDPs in a row, for a 6-joint arm."""
