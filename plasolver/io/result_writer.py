"""Writing a result's fields row by row, so that the rows so far can be read at any time."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import LocalStore, StorePath

from plasolver.io.atomic import write_text
from plasolver.io.paraview import ParaViewSeries
from plasolver.mechanics.fields import Row, field_axes
from plasolver.mechanics.problem import Problem

FORMAT, VERSION = "plasolver-result", 2
CHUNK_VALUES = 2**17
# Room for summaries and metadata, in bytes.
RESERVE = 2**18


class FieldWriter:
    """Writes to `result.zarr` and the ParaView files in `folder`. Readers see a row once it is published.

    `rows` are the history rows that the folder holds already. What it holds beyond them is dropped.
    """

    def __init__(self, problem: Problem, folder: Path, rows: Sequence[int] = ()) -> None:
        self.folder, self.rows = folder, list(rows)
        axes = field_axes(problem, derived=True)
        self._arrays = {name: _Growing(folder / "result.zarr" / name, len(rows)) for name in [*axes, "rows"]}
        self._row_bytes = 8 * sum(int(np.prod(list(sizes.values()))) for sizes in axes.values())
        self._series = ParaViewSeries(problem.mesh, folder)
        self.publish()
        self._series.remove_all_but(rows)

    @classmethod
    def create(cls, problem: Problem, folder: Path, **attributes: Any) -> "FieldWriter":
        if extra := list(problem.body.material.extra_state):
            attributes["state"] = extra
        group = zarr.create_group(
            folder / "result.zarr", attributes={"format": FORMAT, "version": VERSION} | attributes
        )
        points = problem.mesh.points
        _create_array(group, "points", {"node": len(points), "dim": problem.mesh.dim}, len(points))[...] = points
        for name, sizes in field_axes(problem, derived=True).items():
            _create_array(group, name, {"step": 0, **sizes}, problem.rows)
        _create_array(group, "rows", {"step": 0}, problem.rows, int)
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


def _create_array(group: zarr.Group, name: str, sizes: dict[str, int], most: int, dtype: type = float) -> zarr.Array:
    """With NaN as the fill value, a lost chunk cannot pass for zero stress. `most` bounds the first axis."""
    shape = tuple(sizes.values())
    return group.create_array(
        name,
        shape=shape,
        dtype=dtype,
        chunks=(max(1, min(most, CHUNK_VALUES // int(np.prod(shape[1:])))), *shape[1:]),
        compressors=[BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()],
        fill_value=np.nan if dtype is float else 0,
        dimension_names=list(sizes),
    )


class _Growing:
    """A Zarr array that is filled along its first axis. Its stored shape grows only after the chunks are written."""

    def __init__(self, path: Path, written: int) -> None:
        self.path, self.written = path, written
        self.waiting: list[np.ndarray] = []
        self._metadata = json.loads((path / "zarr.json").read_bytes())
        self._chunk = self._metadata["chunk_grid"]["configuration"]["chunk_shape"]

    @property
    def is_full(self) -> bool:
        return self.written % self._chunk[0] + len(self.waiting) >= self._chunk[0]

    @property
    def unwritten_bytes(self) -> int:
        """A chunk that is begun is written again whole."""
        return 8 * (self.written % self._chunk[0] + len(self.waiting)) * int(np.prod(self._chunk[1:]))

    def flush(self) -> None:
        if self.waiting:
            end = self.written + len(self.waiting)
            array = zarr.Array.from_dict(StorePath(LocalStore(self.path)), self._with_length(end))
            array[self.written : end] = np.stack(self.waiting)
            self.written, self.waiting = end, []

    def publish(self) -> None:
        write_text(self.path / "zarr.json", json.dumps(self._with_length(self.written), indent=2))

    def _with_length(self, length: int) -> dict[str, Any]:
        return self._metadata | {"shape": [length, *self._metadata["shape"][1:]]}
