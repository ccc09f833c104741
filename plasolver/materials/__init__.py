"""Constitutive laws and their state variables. Nothing here knows a mesh."""
