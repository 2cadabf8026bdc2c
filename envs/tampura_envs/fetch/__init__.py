"""Fetch a hidden object from a cabinet, with a suction cup."""
