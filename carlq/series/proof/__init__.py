"""A bound on the truncation error that needs no solution. docs/theory.md has the proof."""
