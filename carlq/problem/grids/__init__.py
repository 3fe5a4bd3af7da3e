"""Grids, and the boundary conditions on their walls."""
