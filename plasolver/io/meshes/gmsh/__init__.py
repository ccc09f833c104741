"""Gmsh files: `sections` gives the numbers, `cells` the connectivity, and `mesh` the mesh."""
