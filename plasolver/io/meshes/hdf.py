"""What the readers of HDF5 and netCDF files share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from plasolver.errors import InputError
from plasolver.io import limits
from plasolver.io.meshes.raw import EXPORT_AGAIN
from plasolver.io.text import decode


@contextmanager
def damage_refused(file_format: str) -> Iterator[None]:
    """These libraries report a missing or misshapen array by many kinds of error."""
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError) as error:
        raise InputError(f"cannot be read as {file_format} ({str(error)[:200]}). {EXPORT_AGAIN}") from None


def loaded(dataset: Any) -> np.ndarray:
    """A small file can declare a huge array, so its size is checked before it is read."""
    limits.check_limit(int(np.prod(dataset.shape, dtype=float)) * 8, limits.MESH_BYTES, "bytes in one array")
    return np.asarray(dataset[...])


def padded_text(characters: np.ndarray) -> str:
    """A name that is stored as bytes, padded with zeros or spaces."""
    return decode(np.asarray(characters).tobytes().partition(b"\0")[0]).strip()
