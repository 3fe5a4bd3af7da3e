"""Parsing the text of an expression into a tree, and expanding the tree into a polynomial."""
