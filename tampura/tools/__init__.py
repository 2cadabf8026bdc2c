"""Tools on top of the API: check, bench, export, init, and reading tables of numbers."""
