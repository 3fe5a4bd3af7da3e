"""The compiler: it builds the cheapest circuit of each method, and chooses among the methods."""
