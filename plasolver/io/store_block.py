"""A block of a data store: a Zarr group that holds a few records, each a JSON value and named arrays."""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from plasolver.errors import InputError
from plasolver.io.atomic import atomic
from plasolver.io.schema import Arrays

Record = tuple[Any, Arrays]


def checksum(record: Record) -> int:
    metadata, arrays = record
    value = zlib.crc32(json.dumps(metadata, sort_keys=True).encode())
    for name in sorted(arrays):
        value = zlib.crc32(np.ascontiguousarray(arrays[name]).tobytes(), value)
    return value


def write_block(path: Path, records: Sequence[Record]) -> None:
    """Arrays are padded with zeros to their largest shape. A record is one chunk, and the block one shard."""
    import zarr
    from zarr.codecs import BloscCodec

    entries = [
        {
            "notes": metadata,
            "shapes": {name: a.shape for name, a in arrays.items()},
            "checksum": checksum((metadata, arrays)),
        }
        for metadata, arrays in records
    ]
    with atomic(path) as scratch:
        group = zarr.create_group(scratch, attributes={"records": entries})
        for name in sorted({name for _, arrays in records for name in arrays}):
            parts = {row: arrays[name] for row, (_, arrays) in enumerate(records) if name in arrays}
            shape = tuple(max(1, *sizes) for sizes in zip(*(part.shape for part in parts.values()), strict=True))
            stacked = np.zeros((len(records), *shape), np.result_type(*parts.values()))
            for row, part in parts.items():
                stacked[row][tuple(map(slice, part.shape))] = part
            codec = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
            group.create_array(name, data=stacked, chunks=(1, *shape), shards=stacked.shape, compressors=codec)


def read_metadata(path: Path) -> list[Any]:
    try:
        return [entry["notes"] for entry in _entries(path)]
    except Exception as error:
        raise _damaged(path, error) from None


def read_record(path: Path, row: int) -> Record:
    """Zarr reads a missing chunk as zeros, so the record is verified against its checksum."""
    import zarr

    try:
        entry, arrays = _entries(path)[row], {}
        for name, shape in entry["shapes"].items():
            selection: Any = (row, *map(slice, shape))
            arrays[name] = np.asarray(zarr.open_array(path, path=name, mode="r", zarr_format=3)[selection])
        if checksum((entry["notes"], arrays)) != entry["checksum"]:
            raise ValueError(f"record {row} fails its checksum")
    except Exception as error:
        raise _damaged(path, error) from None
    return entry["notes"], arrays


def _entries(path: Path) -> list[dict[str, Any]]:
    return json.loads((path / "zarr.json").read_bytes())["attributes"]["records"]


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: this block of the store is damaged ({error}). Delete the folder, and it is made again.")
