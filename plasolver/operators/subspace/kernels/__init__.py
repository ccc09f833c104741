"""Compiled loops of the minimisation over a basis, for a CPU."""
