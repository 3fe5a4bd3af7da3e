"""Polynomial systems, the data on their grids, and their transformations."""
