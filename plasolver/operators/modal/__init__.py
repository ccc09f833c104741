"""The operator whose network runs once for a problem, and gives the modes."""
