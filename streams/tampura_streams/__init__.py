"""Reusable samplers."""
