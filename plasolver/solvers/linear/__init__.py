"""The stiffness matrix, and the linear solvers for it."""
