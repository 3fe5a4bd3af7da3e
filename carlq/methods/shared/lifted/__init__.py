"""What `lchs` and `history` share: both evolve the lifted state by the scaled Carleman matrix."""
