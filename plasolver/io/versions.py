"""The version that every stored format carries."""

from pathlib import Path

from plasolver.errors import InputError


def check_version(path: Path, kind: str, version: object, newest: int) -> None:
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{path}: the {kind} has format version {version}; this release reads up to {newest}. Upgrade Plasolver."
        )
