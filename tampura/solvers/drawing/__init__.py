"""A policy as a tree of text, as a summary, as a graph for the report, and in DOT."""
