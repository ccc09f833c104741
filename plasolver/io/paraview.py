"""A solution as a ParaView time series: one .vtu file for each step, and a .pvd file that lists them."""

from pathlib import Path

import numpy as np

from plasolver.mechanics.elements import ELEMENTS
from plasolver.mechanics.solution import Solution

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


def write_series(solution: Solution, folder: Path) -> None:
    """Vectors get three components and stress six, in the order that ParaView takes for a symmetric tensor."""
    import meshio

    mesh = solution.problem.mesh
    # meshio keeps cells in blocks of one type, so every change of type starts a block, to keep the cells' order.
    breaks = np.flatnonzero(np.diff(mesh.sizes)) + 1
    runs = zip(np.split(mesh.cells, breaks), mesh.sizes[np.r_[0, breaks]], strict=True)
    blocks = [(MESHIO_TYPES[ELEMENTS[mesh.dim, size].name], cells[:, :size]) for cells, size in runs]
    (folder / "fields").mkdir()
    entries = []
    for row in range(len(solution.displacement)):
        nodal = {name: _padded(getattr(solution, name)[row], 3) for name in ("displacement", "force")}
        cellular = {name: getattr(solution, name)[row] for name in ("mises", "peeq", "backstress_mises")}
        cellular["stress"] = _padded(solution.stress[row], 6)
        cell_data = {name: np.split(values, breaks) for name, values in cellular.items()}
        file = f"fields/step_{row + 1:06d}.vtu"
        meshio.vtu.write(
            folder / file, meshio.Mesh(_padded(mesh.points, 3), blocks, nodal, cell_data), compression=None
        )
        entries.append(f'    <DataSet timestep="{row + 1}" file="{file}"/>\n')
    opening = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
    (folder / "fields.pvd").write_text(f"{opening}{''.join(entries)}  </Collection>\n</VTKFile>\n")


def _padded(values: np.ndarray, width: int) -> np.ndarray:
    return np.pad(values, ((0, 0), (0, width - values.shape[1])))
