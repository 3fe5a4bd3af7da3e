"""`--method history`: a linear system of Taylor steps, and a quantum linear solver."""
