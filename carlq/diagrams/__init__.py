"""Stability diagrams, which show where the regularized series converges."""
