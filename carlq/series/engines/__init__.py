"""The engines, which are the classical algorithms that sum the series."""
