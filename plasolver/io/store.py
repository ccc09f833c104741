"""The data store: problems and their labels in Zarr, read one at a time. docs/data-format.md specifies it."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from filelock import FileLock
from jaxtyping import Float

from plasolver.errors import InputError
from plasolver.io.atomic import atomic
from plasolver.io.schema import decode, encode
from plasolver.io.store_block import read_metadata, read_record, write_block
from plasolver.io.versions import check_version, read_attributes
from plasolver.mechanics.problem import Problem

FORMAT, VERSION = "plasolver-store", 1
PARTS = ("problems", "labels")
Label = tuple[Float[np.ndarray, "step node dim"], dict[str, int]]


@dataclass(frozen=True)
class Block:
    """The unit of writing: it appears whole or not at all, and has one writer."""

    split: str
    part: str
    indices: range
    path: Path

    def lock(self) -> FileLock:
        return FileLock(self.path.parents[2] / ".locks" / f"{self.split}-{self.part}-{self.path.name}")

    def write_problems(self, problems: Sequence[Problem], ranges: Sequence[Mapping[str, Any]]) -> None:
        encoded = zip(map(encode, problems), ranges, strict=True)
        write_block(self.path, [({"problem": text, "ranges": spans}, arrays) for (text, arrays), spans in encoded])

    def write_labels(self, labels: Sequence[Label]) -> None:
        records = [({"newton_iterations": counts}, {"displacement": u.astype(np.float32)}) for u, counts in labels]
        write_block(self.path, records)


@dataclass(frozen=True)
class Store:
    path: Path
    settings: Mapping[str, Any]
    counts: Mapping[str, int]
    block_sizes: Mapping[str, int]

    @classmethod
    def open(cls, path: Path) -> "Store":
        attributes = read_attributes(path)
        with suppress(KeyError):
            if attributes["format"] == FORMAT:
                check_version(path, "store", attributes["version"], VERSION)
                return cls(path, attributes["settings"], attributes["counts"], attributes["block_sizes"])
        raise InputError(f"{path}: not a Plasolver data store, or its zarr.json is damaged.")

    @classmethod
    def find(cls, folder: Path, name: str, settings: Mapping[str, Any], counts: Mapping[str, int]) -> "Store":
        """The store in `folder` with exactly these settings and counts. If there is none, an empty one is made."""
        wanted = json.loads(json.dumps({"settings": settings, "counts": counts}))
        digest = hashlib.sha256(json.dumps(wanted, sort_keys=True).encode()).hexdigest()[:12]
        path = folder / f"{name}-{digest}.zarr"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock"):
                if not path.exists():
                    _create(path, wanted)
        store = cls.open(path)
        if (store.settings, store.counts) != (wanted["settings"], wanted["counts"]):
            raise InputError(f"{path}: this store was made with other settings than its name says. Move it away.")
        return store

    def blocks(self, split: str, part: str) -> list[Block]:
        return [self._block(split, part, start) for start in range(0, self.counts[split], self.block_sizes[part])]

    def has_problem(self, split: str, index: int) -> bool:
        return self._block(split, "problems", index).path.exists()

    def problem(self, split: str, index: int) -> Problem:
        block = self._block(split, "problems", index)
        metadata, arrays = read_record(block.path, index - block.indices.start)
        return decode(metadata["problem"], arrays)

    def label(self, split: str, index: int) -> Label:
        block = self._block(split, "labels", index)
        metadata, arrays = read_record(block.path, index - block.indices.start)
        return arrays["displacement"], metadata["newton_iterations"]

    def ranges(self, split: str) -> Iterator[dict[str, list[float]]]:
        return (
            metadata["ranges"] for block in self.blocks(split, "problems") for metadata in read_metadata(block.path)
        )

    def validate(self) -> dict[str, dict[str, int]]:
        """Read every record against its checksum, and count those of each split and part."""
        found = {split: dict.fromkeys(PARTS, 0) for split in self.counts}
        for block in (block for split in self.counts for part in PARTS for block in self.blocks(split, part)):
            for row in range(len(block.indices) if block.path.exists() else 0):
                read_record(block.path, row)
                found[block.split][block.part] += 1
        return found

    def _block(self, split: str, part: str, index: int) -> Block:
        size = self.block_sizes[part]
        start = index - index % size
        indices = range(start, min(start + size, self.counts[split]))
        return Block(split, part, indices, self.path / split / part / f"{start:06d}")


def _create(path: Path, contents: dict[str, Any]) -> None:
    attributes = {"format": FORMAT, "version": VERSION, "block_sizes": {"problems": 32, "labels": 2}, **contents}
    with atomic(path) as scratch:
        root = zarr.create_group(scratch, attributes=attributes)
        for split in contents["counts"]:
            for part in PARTS:
                root.require_group(f"{split}/{part}")
