"""Speed, memory and cost, against the targets and beside the peers.

A section is a module with `TABLES`, the functions that measure its tables. docs/measurements.md
says how to run them.
"""

SECTIONS = (
    "circuits",
    "compiler",
    "search",
    "segments",
    "solve",
    "grids",
    "obstacles",
    "stability",
    "limits",
    "local",
    "lchs",
    "history",
    "pyliqtr",
    "nwqlib",
    "qdk",
)
