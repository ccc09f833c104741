"""Gradients of a solve, by the adjoint of its converged steps."""
