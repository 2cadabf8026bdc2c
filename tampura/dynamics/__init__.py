"""Learned dynamics: models that predict with their uncertainty, and the planners that use them."""
