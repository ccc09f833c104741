"""Errors and iteration counts of an operator, against the finite element solution."""
