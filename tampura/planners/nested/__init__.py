"""Planners as controllers: operators that a closed-loop search carries out."""
