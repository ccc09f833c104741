"""The finite element solver: load stepping, Newton and quasi-Newton iterations, initial guesses, linear solvers."""
