"""The name and version that every stored format carries."""

import json
from pathlib import Path
from typing import Any

from plasolver.errors import InputError


def read_attributes(path: Path) -> dict[str, Any]:
    """The attributes of a Zarr group, or none if they cannot be read."""
    try:
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def check_version(path: Path, kind: str, version: object, newest: int) -> None:
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{path}: the {kind} has format version {version}; this release reads up to {newest}. Upgrade Plasolver."
        )
