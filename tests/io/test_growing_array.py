"""The arrays of a result, read back by the `zarr` package."""

import numpy as np
import pytest
import zarr

from plasolver.errors import InputError
from plasolver.io.growing_array import GrowingArray, create_array

VALUES = np.random.default_rng(0).normal(size=(11, 5, 2))


def grow(path, written, values):
    array = GrowingArray(path, written)
    array.waiting += list(values)
    array.flush()
    return array


@pytest.fixture
def path(tmp_path):
    """Six entries, in chunks of four."""
    create_array(tmp_path / "u", {"step": 0, "node": 5, "dim": 2}, 4)
    grow(tmp_path / "u", 0, VALUES[:6]).publish()
    return tmp_path / "u"


def test_zarr_sees_entries_once_they_are_published(path):
    array = grow(path, 6, VALUES[6:])
    np.testing.assert_array_equal(zarr.open_array(path, mode="r")[...], VALUES[:6])
    array.publish()
    stored = zarr.open_array(path, mode="r")
    np.testing.assert_array_equal(stored[...], VALUES)
    assert (stored.chunks, stored.metadata.dimension_names) == ((4, 5, 2), ("step", "node", "dim"))
    np.testing.assert_array_equal(array.read([0, 3, 4, 10]), VALUES[[0, 3, 4, 10]])


def test_entries_beyond_those_kept_are_replaced_also_in_chunks_that_zarr_wrote(path):
    zarr.open_array(path, mode="r+")[...] = -VALUES[:6]
    grow(path, 3, VALUES[3:5]).publish()
    np.testing.assert_array_equal(zarr.open_array(path, mode="r")[...], [*-VALUES[:3], *VALUES[3:5]])


@pytest.mark.parametrize(
    "damage", [lambda chunk: chunk.unlink(), lambda chunk: chunk.write_bytes(chunk.read_bytes()[:-9])]
)
def test_a_damaged_chunk_is_not_continued(path, damage):
    damage(path / "c/1/0/0")
    with pytest.raises(InputError, match="damaged"):
        grow(path, 6, VALUES[6:])
