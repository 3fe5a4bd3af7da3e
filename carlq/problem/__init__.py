"""Reading a problem, and turning it into the polynomial system that solvers and circuits take."""
