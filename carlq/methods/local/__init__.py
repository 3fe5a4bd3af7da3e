"""`--method local`: a branching walk from the output, whose cost does not grow with the grid.

`bloqs/local/__init__.py` defines the walk's terms, such as particle, event, leaf and edge. These
files add a few more. The *window* is the region of the grid that a walk can reach. The bits of an
edge's length are grouped into *digits*, and each digit has a *table* from which a step is drawn.
The *tail* is the share of a row of a table that may be cut from it.
"""
