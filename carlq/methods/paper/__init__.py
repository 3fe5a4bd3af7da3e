"""`--method paper`: the circuit of Zhu et al."""
