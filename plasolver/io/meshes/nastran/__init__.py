"""Nastran bulk data, after the Quick Reference Guide of MSC Nastran."""

from plasolver.io.meshes.nastran.mesh import read_nastran

__all__ = ["read_nastran"]
