"""Policies for large stated problems: determinized plans, regressed to rules over partial states."""
