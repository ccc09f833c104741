"""A solution as a ParaView time series: one .vtu file for each step, and a .pvd file that lists them."""

from pathlib import Path

import numpy as np

from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.solution import FIELDS, Row

MESHIO_TYPES = {
    "tri3": "triangle",
    "tri6": "triangle6",
    "quad4": "quad",
    "quad8": "quad8",
    "tet4": "tetra",
    "tet10": "tetra10",
    "hex8": "hexahedron",
    "hex20": "hexahedron20",
}


class ParaViewSeries:
    """Vectors get three components and tensors six, in the order that ParaView takes for a symmetric tensor."""

    def __init__(self, mesh: Mesh, folder: Path) -> None:
        self.folder, self.points = folder, _padded(mesh.points, 3)
        # meshio keeps cells in blocks of one type. To keep the cells' order, every change of type starts a block.
        self.breaks = np.flatnonzero(np.diff(mesh.sizes)) + 1
        runs = zip(np.split(mesh.cells, self.breaks), mesh.sizes[np.r_[0, self.breaks]], strict=True)
        self.blocks = [(MESHIO_TYPES[ELEMENTS[mesh.dim, size].name], cells[:, :size]) for cells, size in runs]
        self.entries: list[str] = []
        (folder / "fields").mkdir()

    def append(self, row: Row) -> None:
        import meshio

        nodal = {name: _padded(values, 3) for name, values in row.items() if FIELDS.get(name) == "nodal"}
        cellular = {name: v if v.ndim == 1 else _padded(v, 6) for name, v in row.items() if name not in nodal}
        cell_data = {name: np.split(values, self.breaks) for name, values in cellular.items()}
        step = len(self.entries) + 1
        file = f"fields/step_{step:06d}.vtu"
        meshio.vtu.write(self.folder / file, meshio.Mesh(self.points, self.blocks, nodal, cell_data), compression=None)
        self.entries.append(f'    <DataSet timestep="{step}" file="{file}"/>\n')

    def close(self) -> None:
        opening = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
        (self.folder / "fields.pvd").write_text(f"{opening}{''.join(self.entries)}  </Collection>\n</VTKFile>\n")


def _padded(values: np.ndarray, width: int) -> np.ndarray:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))
