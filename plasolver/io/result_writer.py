"""Writing a result's fields row by row, as a stage in the stream of a solve."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from plasolver.io.paraview import ParaViewSeries
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Row, field_axes

FORMAT, VERSION = "plasolver-result", 1
CHUNK_VALUES = 2**18


class FieldWriter:
    """Passes rows on, and writes them to `result.zarr` and the ParaView files in `folder`. That takes `seconds`."""

    def __init__(self, problem: Problem, folder: Path) -> None:
        self.problem, self.folder, self.seconds = problem, folder, 0.0

    def over(self, rows: Iterable[Row]) -> Iterator[Row]:
        began, problem = time.perf_counter(), self.problem
        axes = field_axes(problem)
        attributes: Any = {"format": FORMAT, "version": VERSION}
        if extra := list(problem.body.material.extra_state):
            attributes["state"] = extra
        group = zarr.create_group(self.folder / "result.zarr", attributes=attributes)
        points = _Buffered(group, "points", {"node": len(problem.mesh.points), "dim": problem.mesh.dim})
        points.write(problem.mesh.points)
        arrays = {name: _Buffered(group, name, {"step": problem.rows, **sizes}) for name, sizes in axes.items()}
        series = ParaViewSeries(problem.mesh, self.folder)
        self.seconds += time.perf_counter() - began
        for row in rows:
            began = time.perf_counter()
            for name, array in arrays.items():
                array.append(row[name])
            series.append(row)
            self.seconds += time.perf_counter() - began
            yield row
        began = time.perf_counter()
        for array in arrays.values():
            array.close()
        series.close()
        self.seconds += time.perf_counter() - began


class _Buffered:
    """A Zarr array that is filled along its first axis, a chunk at a time."""

    def __init__(self, group: zarr.Group, name: str, sizes: dict[str, int]) -> None:
        count, *shape = sizes.values()
        self.chunk, self.written = max(1, min(count, CHUNK_VALUES // int(np.prod(shape)))), 0
        self.waiting: list[np.ndarray] = []
        # With NaN as the fill value, a lost chunk cannot pass for zero stress.
        codecs = [BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec()]
        options: Any = {"compressors": codecs, "fill_value": np.nan, "dimension_names": list(sizes)}
        self.array = group.create_array(
            name, shape=(count, *shape), dtype=float, chunks=(self.chunk, *shape), **options
        )

    def write(self, entries: np.ndarray) -> None:
        self.array[self.written : self.written + len(entries)] = entries
        self.written += len(entries)

    def append(self, entry: np.ndarray) -> None:
        self.waiting.append(entry)
        if len(self.waiting) == self.chunk:
            self._flush()

    def close(self) -> None:
        """A solve that stopped early leaves a shorter array."""
        self._flush()
        if self.written < self.array.shape[0]:
            self.array.resize((self.written, *self.array.shape[1:]))

    def _flush(self) -> None:
        if self.waiting:
            self.write(np.stack(self.waiting))
            self.waiting = []
