"""Results as an offline page, and as DOT."""
