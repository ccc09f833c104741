import json
import shutil

import numpy as np
import pytest
import zarr

import plasolver
from plasolver import InputError
from plasolver.io.schema import decode, encode
from plasolver.io.store import Store
from tests.samples import cantilever

SMALL = ("scale=smoke", "case.path.steps=5")
# This share has no block, so the store is found or made, and nothing is generated.
NO_BLOCKS = "data.share=[99,100]"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return plasolver.generate(*SMALL, f"data.dir={tmp_path_factory.mktemp('stores')}")


@pytest.fixture
def store(made, tmp_path):
    return Store.open(shutil.copytree(made, tmp_path / made.name))


def contents(path):
    return {
        file.relative_to(path): file.read_bytes()
        for file in path.rglob("*")
        if file.is_file() and ".locks" not in file.parts
    }


@pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
def test_a_problem_survives_the_round_trip_through_json():
    problem = cantilever("mixed", "tabulated", thickness=2, analysis="plane_stress")
    description, arrays = encode(problem)
    again = decode(json.loads(json.dumps(description, allow_nan=False)), arrays)
    np.testing.assert_array_equal(plasolver.solve(again).stress, plasolver.solve(problem).stress)


def test_the_store_holds_the_problems_of_its_case_and_their_solutions(store):
    stored, drawn = store.problem("test", 1), plasolver.draw_problem(*SMALL, index=1)
    np.testing.assert_array_equal(stored.mesh.node_fields["E"], drawn.mesh.node_fields["E"])
    np.testing.assert_allclose(
        store.label("test", 1)[0], plasolver.solve(drawn, solver="newton").displacement, atol=1e-6
    )


def test_zarr_alone_reads_the_documented_layout(store):
    root = zarr.open_group(store.path, mode="r")
    assert (root.attrs["format"], root.attrs["version"]) == ("plasolver-store", 1)
    labels = root["test/labels/000000/displacement"]
    assert (labels.shape, labels.chunks, labels.dtype) == ((2, 5, 100, 2), (1, 5, 100, 2), np.float32)


def test_training_problems_are_labelled_only_on_demand(store):
    assert store.validate()["train"] == {"problems": 6, "labels": 0}
    assert plasolver.generate(*SMALL, f"data.dir={store.path.parent}", "loss=data") == store.path
    assert store.validate()["train"] == {"problems": 6, "labels": 6}


@pytest.mark.parametrize(
    "override", ["case.material.yield_stress=500", "data.seed=1", "data.mesh.jitter=0.1", "data.test=1"]
)
def test_other_settings_get_another_store(store, override):
    assert plasolver.generate(*SMALL, f"data.dir={store.path.parent}", NO_BLOCKS) == store.path
    assert plasolver.generate(*SMALL, f"data.dir={store.path.parent}", NO_BLOCKS, override) != store.path


def test_a_store_under_anothers_name_is_refused(store):
    other = plasolver.generate(*SMALL, f"data.dir={store.path.parent}", NO_BLOCKS, "data.seed=1")
    shutil.rmtree(other)
    store.path.rename(other)
    with pytest.raises(InputError, match="other settings"):
        plasolver.generate(*SMALL, f"data.dir={other.parent}", "data.seed=1")


def test_generation_cut_short_or_shared_out_ends_with_the_same_store(made, tmp_path):
    path = plasolver.generate(*SMALL, f"data.dir={tmp_path}", "data.share=[1,2]")
    assert not plasolver.inspect(path)["complete"]
    (path / "test/labels/.000000.123.partial").mkdir()
    (path / "test/labels/.000000.123.partial/zarr.json").write_text("{")
    plasolver.generate(*SMALL, f"data.dir={tmp_path}", "data.share=[0,2]")
    assert contents(path) == contents(made)


@pytest.mark.parametrize("harm", ["delete", "truncate", "flip"])
def test_a_damaged_chunk_is_named_and_never_read_as_zeros(store, harm):
    chunk = next(file for file in (store.path / "test/labels/000000/displacement/c").rglob("*") if file.is_file())
    data = bytearray(chunk.read_bytes())
    data[len(data) // 4] ^= 1
    chunk.unlink() if harm == "delete" else chunk.write_bytes(data[: 100 if harm == "truncate" else None])
    with pytest.raises(InputError, match=r"test/labels/000000: .* damaged"):
        plasolver.inspect(store.path)


def test_a_store_from_a_later_release_is_refused(store):
    zarr.open_group(store.path, mode="r+").attrs["version"] = 99
    with pytest.raises(InputError, match="version 99"):
        Store.open(store.path)
