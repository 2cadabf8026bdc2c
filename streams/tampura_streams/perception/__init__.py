"""Beliefs from pixels: the supporting plane, the objects on it, their poses and their classes."""
