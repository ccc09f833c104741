"""Writes tests/fixtures/meshes with Gmsh's own exporters. It needs `pip install gmsh`, and no test runs it.

Each mesh fills the box from the origin to (2, 1) or (2, 1, 1). The group `left` is at x = 0, and has the number 7.
"""

from pathlib import Path

import gmsh

FOLDER = Path(__file__).parents[2] / "fixtures" / "meshes"


def write(cell, field_format):
    dim = 2 if cell == "quad8" else 3
    gmsh.clear()
    if cell == "wedge15":
        gmsh.model.occ.extrude([(2, gmsh.model.occ.addRectangle(0, 0, 0, 2, 1))], 0, 0, 1, [1], recombine=True)
    else:
        gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1) if dim == 3 else gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
    gmsh.model.occ.synchronize()
    ((_, left),) = gmsh.model.getEntitiesInBoundingBox(-0.1, -0.1, -0.1, 0.1, 1.1, 1.1, dim - 1)
    gmsh.model.addPhysicalGroup(dim - 1, [left], 7, "left")
    gmsh.model.addPhysicalGroup(dim, [1], 1, "steel")
    gmsh.model.addPhysicalGroup(dim, [1], 2, "all")
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, 3)
    for _, surface in gmsh.model.getEntities(2) if cell in ("hex20", "quad8") else ():
        gmsh.model.mesh.setTransfiniteSurface(surface)
        gmsh.model.mesh.setRecombine(2, surface)
    if cell == "hex20":
        gmsh.model.mesh.setTransfiniteVolume(1)
    settings = {"MeshSizeMin": 1, "ElementOrder": 2, "SecondOrderIncomplete": 1, "SaveElementTagType": 2}
    for key, value in {**settings, "BdfFieldFormat": field_format}.items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.model.mesh.generate(dim)
    for suffix in ("bdf", "med", "msh")[: 2 + (cell == "wedge15")]:
        gmsh.write(str(FOLDER / f"{cell}.{suffix}"))


if __name__ == "__main__":
    gmsh.initialize()
    for number, name in enumerate(["hex20", "tet10", "quad8"]):  # free, small and large fields
        write(name, number)
    write("wedge15", 0)
