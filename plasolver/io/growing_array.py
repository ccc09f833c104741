"""A Zarr 3 array that is filled along its first axis.

The chunks are encoded here, with Zarr's own codecs. The `zarr` package takes longer to import and to write them than a
small solve takes. The tests read every result with it.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import CRC32C, Blosc, blosc  # type: ignore[import-untyped]

from plasolver.errors import InputError
from plasolver.io.atomic import write_text

CHUNK_VALUES = 2**17
COMPRESSOR, CHECKSUM = Blosc("lz4", 1, Blosc.SHUFFLE), CRC32C(location="end")
CODECS = (
    {"name": "bytes", "configuration": {"endian": "little"}},
    {
        "name": "blosc",
        "configuration": {"typesize": 8, "cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0},
    },
    {"name": "crc32c"},
)
blosc.use_threads = False  # as `zarr` sets it: the chunks are too small to share out


def create_group(path: Path, attributes: dict[str, Any]) -> None:
    write_text(
        path / "zarr.json", json.dumps({"attributes": attributes, "zarr_format": 3, "node_type": "group"}, indent=2)
    )


def create_array(path: Path, sizes: dict[str, int], max_length: int, dtype: str = "float64") -> None:
    """With NaN as the fill value, a lost chunk cannot pass for zero stress. `max_length` bounds the first axis."""
    shape = [int(size) for size in sizes.values()]
    chunk = [max(1, min(int(max_length), CHUNK_VALUES // math.prod(shape[1:]))), *shape[1:]]
    metadata = {
        "shape": shape,
        "data_type": dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "NaN" if dtype == "float64" else 0,
        "codecs": CODECS,
        "attributes": {},
        "dimension_names": list(sizes),
        "zarr_format": 3,
        "node_type": "array",
    }
    path.mkdir()
    (path / "zarr.json").write_text(json.dumps(metadata, indent=2))


class GrowingArray:
    """Its first `written` entries are kept. The stored shape grows only after the chunks are written."""

    def __init__(self, path: Path, written: int = 0) -> None:
        self.path, self.written = path, written
        self.waiting: list[np.ndarray] = []
        self._metadata = json.loads((path / "zarr.json").read_bytes())
        self._length, *self._entry_shape = self._metadata["chunk_grid"]["configuration"]["chunk_shape"]
        self._dtype = np.dtype(self._metadata["data_type"]).newbyteorder("<")

    @property
    def is_full(self) -> bool:
        return self.written % self._length + len(self.waiting) >= self._length

    @property
    def unwritten_bytes(self) -> int:
        """A chunk that is begun is written again whole."""
        return 8 * (self.written % self._length + len(self.waiting)) * math.prod(self._entry_shape)

    def flush(self) -> None:
        while self.waiting:
            index, begun = divmod(self.written, self._length)
            chunk = np.full((self._length, *self._entry_shape), float(self._metadata["fill_value"]), self._dtype)
            if begun:
                chunk[:begun] = self._read_chunk(index)[:begun]
            count = min(len(self.waiting), self._length - begun)
            chunk[begun : begun + count] = self.waiting[:count]
            self._write_chunk(index, chunk)
            self.written, self.waiting = self.written + count, self.waiting[count:]

    def publish(self) -> None:
        if self._metadata["shape"][0] != self.written:
            metadata = self._metadata | {"shape": [self.written, *self._entry_shape]}
            write_text(self.path / "zarr.json", json.dumps(metadata, indent=2))
            self._metadata = metadata

    def read(self, entries: Sequence[int]) -> np.ndarray:
        indices, offsets = np.divmod(np.array(entries, int), self._length)
        values = np.empty((len(entries), *self._entry_shape), self._metadata["data_type"])
        for index in np.unique(indices):
            values[indices == index] = self._read_chunk(index)[offsets[indices == index]]
        return values

    def _chunk_path(self, index: int) -> Path:
        return self.path.joinpath("c", str(index), *"0" * len(self._entry_shape))

    def _read_chunk(self, index: int) -> np.ndarray:
        try:
            data = COMPRESSOR.decode(CHECKSUM.decode(self._chunk_path(index).read_bytes()))
            return np.frombuffer(data, self._dtype).reshape(self._length, *self._entry_shape)
        except (FileNotFoundError, RuntimeError, ValueError) as error:
            raise InputError(f"{self.path}: damaged ({error}). Solve the problem again, without --resume.") from None

    def _write_chunk(self, index: int, chunk: np.ndarray) -> None:
        """A reader sees the old chunk or the new one."""
        path = self._chunk_path(index)
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_suffix(".partial")
        try:
            scratch.write_bytes(CHECKSUM.encode(COMPRESSOR.encode(chunk)))
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
