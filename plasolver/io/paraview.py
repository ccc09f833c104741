"""A solution as a ParaView time series: one .vtu file for each step, and a .pvd file that lists them.

The files are written here and not by meshio, which takes longer to import and to write them than a small solve takes.
The tests read them with VTK.
"""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np

from plasolver.io.atomic import write_text
from plasolver.mechanics.fields import DERIVED, FIELDS, Row
from plasolver.mechanics.mesh import Mesh

DTYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
GRID = b"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
<Points>%b</Points>
<Cells>%b</Cells>
<PointData>%b</PointData>
<CellData>%b</CellData>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""


class ParaViewSeries:
    """Vectors get three components and tensors six, in the order that ParaView takes for a symmetric tensor."""

    def __init__(self, mesh: Mesh, folder: Path) -> None:
        self.folder, types = folder, np.zeros(len(mesh.cells))
        for element, index, _ in mesh.blocks():
            types[index] = element.vtk_type
        cells = (
            _data_array("connectivity", mesh.cells[mesh.cells >= 0], "Int64")
            + _data_array("offsets", mesh.sizes.cumsum(), "Int64")
            + _data_array("types", types, "UInt8")
        )
        self._geometry = len(mesh.points), len(mesh.cells), _data_array("Points", _padded(mesh.points, 3)), cells
        (folder / "fields").mkdir(exist_ok=True)

    def write(self, number: int, row: Row) -> None:
        """The file of a history row. If that fails, none is left."""
        path, nodal, cellwise = self.folder / _file(number), list[bytes](), list[bytes]()
        for name, values in row.items():
            kind = (FIELDS | DERIVED).get(name, "")
            padded = values if values.ndim == 1 else _padded(values, 3 if kind == "nodal" else 6)
            (nodal if kind.startswith("nodal") else cellwise).append(_data_array(name, padded))
        try:
            path.write_bytes(GRID % (*self._geometry, b"".join(nodal), b"".join(cellwise)))
        except BaseException:
            path.unlink(missing_ok=True)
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
    padded = np.zeros((len(values), width))
    padded[:, : values.shape[1]] = values
    return padded


def _data_array(name: str, values: np.ndarray, vtk_type: str = "Float64") -> bytes:
    """VTK's inline binary form: the number of bytes and then the values, in Base64."""
    data = np.asarray(values, DTYPES[vtk_type]).tobytes()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    tag = f'\n<DataArray type="{vtk_type}" Name="{escape(name)}"{components} format="binary">'
    return tag.encode() + base64.b64encode(len(data).to_bytes(8, "little") + data) + b"</DataArray>"
