"""Files of tensors and plain containers: written whole or not at all, and read without running any code."""

import io
import pickle
import zipfile
from pathlib import Path
from typing import Any

import torch

from plasolver.errors import InputError
from plasolver.io.atomic import atomic
from plasolver.io.versions import check_version


def write_tensor_file(path: Path, kind: str, version: int, contents: dict[str, Any]) -> None:
    buffer = io.BytesIO()  # torch's own file writer reports a full disk as an internal error
    torch.save({**contents, "format": f"plasolver-{kind}", "version": version}, buffer)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def read_tensor_file(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """`torch.load` does not look at the archive's checksums, so that is done first."""
    try:
        with zipfile.ZipFile(path) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"its part {damaged} fails its checksum")
        contents = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(f"{path}: holds objects other than tensors and plain values, so it is not loaded.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None
    except Exception as error:
        raise InputError(f"{path}: damaged, or not a {kind} ({error}). Restore it from a copy.") from None
    found = contents.get("format") if isinstance(contents, dict) else None
    if found != f"plasolver-{kind}":
        raise InputError(f"{path}: not a Plasolver {kind}" + (f", but a {found}." if found else "."))
    check_version(path, kind, contents.get("version"), newest)
    return contents
