"""The finite element solver: Newton and quasi-Newton iterations, their starts, and the sparse factorisation."""
