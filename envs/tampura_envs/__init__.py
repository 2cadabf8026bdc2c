"""Worlds, beliefs and bindings for the built-in domains."""
