"""Reusable controllers."""
