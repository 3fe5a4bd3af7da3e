"""Stand-ins, which are the smaller problems on which the error of a large grid is measured."""
