"""Compiled forms of the materials for a CPU. Each file is named after the torch code that it is tested against."""
