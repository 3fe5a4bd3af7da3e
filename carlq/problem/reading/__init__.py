"""Turning the tables of a problem, or its matrices, into equations."""
