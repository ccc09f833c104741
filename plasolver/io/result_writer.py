"""Writing a result's fields row by row, so that the rows so far can be read at any time."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.io.growing_array import GrowingArray, create_array, create_group
from plasolver.io.paraview import ParaViewSeries
from plasolver.mechanics.fields import STATE, Row, field_axes
from plasolver.mechanics.problem import Problem

FORMAT, VERSION = "plasolver-result", 2
# Room for summaries and metadata, in bytes.
RESERVE = 2**18


class FieldWriter:
    """Writes to `result.zarr` and the ParaView files in `folder`. Readers see a row once it is published.

    `rows` are the history rows that the folder holds already. What it holds beyond them is dropped.
    """

    def __init__(self, problem: Problem, folder: Path, rows: Sequence[int] = ()) -> None:
        self.folder, self.rows = folder, list(rows)
        axes = field_axes(problem, derived=True)
        self._arrays = {name: GrowingArray(folder / "result.zarr" / name, len(rows)) for name in [*axes, "rows"]}
        self._row_bytes = 8 * sum(int(np.prod(list(sizes.values()))) for sizes in axes.values())
        self._series = ParaViewSeries(problem.mesh, folder)
        self.publish()
        self._series.remove_all_but(rows)

    @classmethod
    def create(cls, problem: Problem, folder: Path, **attributes: Any) -> "FieldWriter":
        if extra := list(problem.body.material.extra_state):
            attributes["state"] = extra
        group, mesh = folder / "result.zarr", problem.mesh
        create_group(group, {"format": FORMAT, "version": VERSION} | attributes)
        if extra:
            create_group(group / STATE, {})
        create_array(group / "points", {"node": len(mesh.points), "dim": mesh.dim}, len(mesh.points))
        points = GrowingArray(group / "points")
        points.waiting += list(mesh.points)
        points.flush()
        for name, sizes in field_axes(problem, derived=True).items():
            create_array(group / name, {"step": 0, **sizes}, problem.rows)
        create_array(group / "rows", {"step": 0}, problem.rows, "int64")
        return cls(problem, folder)

    def append(self, number: int, row: Row) -> None:
        """If it fails, the rows before are as they were."""
        for array in self._arrays.values():
            if array.is_full:
                array.flush()
        self._series.write(number, row)
        for name, array in self._arrays.items():
            array.waiting.append(np.array(number) if name == "rows" else row[name])
        self.rows.append(number)

    def has_room(self, extra: int) -> bool:
        """Whether the disk can take another row, all that waits to be written, and `extra` bytes."""
        waiting = sum(array.unwritten_bytes for array in self._arrays.values())
        return shutil.disk_usage(self.folder).free > waiting + 5 * self._row_bytes + extra + RESERVE

    def flush(self) -> None:
        for array in self._arrays.values():
            array.flush()

    def publish(self) -> None:
        self.flush()
        self._series.write_index(self.rows)
        for array in self._arrays.values():
            array.publish()


def read_steps(problem: Problem, folder: Path, steps: Sequence[int]) -> dict[str, np.ndarray]:
    """What a `FieldWriter` has put in `folder`, at some indices of the axis `step`."""
    names = [*field_axes(problem, derived=True), "rows"]
    return {name: GrowingArray(folder / "result.zarr" / name).read(steps) for name in names}
