"""A solution as a ParaView time series: one .vtu file for each step, and a .pvd file that lists them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.io.atomic import write_text
from plasolver.mechanics.elements import ELEMENTS, WEDGE6
from plasolver.mechanics.fields import DERIVED, FIELDS, Row
from plasolver.mechanics.mesh import Mesh

MESHIO_TYPES = {
    "tri3": "triangle",
    "tri6": "triangle6",
    "quad4": "quad",
    "quad8": "quad8",
    "tet4": "tetra",
    "tet10": "tetra10",
    "hex8": "hexahedron",
    "hex20": "hexahedron20",
    "wedge6": "wedge",
    "wedge15": "wedge15",
}


def meshio_module() -> Any:
    """Version 5.3.5 reads and writes wedge15, but lacks it in its table of dimensions."""
    import meshio

    meshio._mesh.topological_dimension.setdefault("wedge15", 3)
    return meshio


class ParaViewSeries:
    """Vectors get three components and tensors six, in the order that ParaView takes for a symmetric tensor."""

    def __init__(self, mesh: Mesh, folder: Path) -> None:
        self.folder, self.points = folder, _padded(mesh.points, 3)
        # meshio keeps cells in blocks of one type. To keep the cells' order, every change of type starts a block.
        self.breaks = np.flatnonzero(np.diff(mesh.sizes)) + 1
        runs = zip(np.split(mesh.cells, self.breaks), mesh.sizes[np.r_[0, self.breaks]], strict=True)
        self.blocks = [(MESHIO_TYPES[ELEMENTS[mesh.dim, size].name], cells[:, :size]) for cells, size in runs]
        # meshio turns each wedge6 inside out, as VTK once wanted. Today's VTK finds a negative volume in that.
        self.blocks = [(kind, own[:, WEDGE6.mirrored] if kind == "wedge" else own) for kind, own in self.blocks]
        (folder / "fields").mkdir(exist_ok=True)

    def write(self, number: int, row: Row) -> None:
        """The file of a history row. If that fails, none is left."""
        meshio, kinds, padded = meshio_module(), FIELDS | DERIVED, {}
        for name, values in row.items():
            padded[name] = values if values.ndim == 1 else _padded(values, 3 if kinds.get(name) == "nodal" else 6)
        nodal = {name: padded.pop(name) for name in row if kinds.get(name, "").startswith("nodal")}
        mesh = meshio.Mesh(self.points, self.blocks, nodal, {n: np.split(v, self.breaks) for n, v in padded.items()})
        try:
            meshio.vtu.write(self.folder / _file(number), mesh, compression=None)
        except BaseException:
            (self.folder / _file(number)).unlink(missing_ok=True)
            raise

    def write_index(self, numbers: Iterable[int]) -> None:
        opening = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
        entries = "".join(f'    <DataSet timestep="{number}" file="{_file(number)}"/>\n' for number in numbers)
        write_text(self.folder / "fields.pvd", f"{opening}{entries}  </Collection>\n</VTKFile>\n")

    def remove_all_but(self, numbers: Iterable[int]) -> None:
        for path in set(self.folder.glob("fields/step_*.vtu")) - {self.folder / _file(number) for number in numbers}:
            path.unlink()


def _file(number: int) -> str:
    return f"fields/step_{number:06d}.vtu"


def _padded(values: np.ndarray, width: int) -> np.ndarray:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))
