"""`--method lchs`: the lifted state under a linear combination of Hamiltonian simulations."""
