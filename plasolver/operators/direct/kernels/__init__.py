"""The compiled form of Green's preconditioner for a CPU."""
