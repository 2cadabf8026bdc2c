"""Pour to a level from a handful of examples (Faroni et al.)."""
