"""The search, which chooses the point of expansion, the basis and the regularizer."""
