"""The compiled form of the learned correction for a CPU."""
