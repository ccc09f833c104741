from pathlib import Path

import numpy as np
import pytest
import torch

from plasolver import InputError, load_model
from plasolver.operators.model_file import save_model
from plasolver.training.checkpoints import read_checkpoint
from tests.samples import plate, random_operator, rollout


@pytest.fixture
def file(tmp_path):
    save_model(random_operator("residual"), tmp_path / "model.pt")
    return tmp_path / "model.pt"


def test_a_model_file_rebuilds_its_operator(file):
    np.testing.assert_array_equal(
        rollout(load_model(file.parent), plate()), rollout(random_operator("residual"), plate())
    )


@pytest.mark.parametrize("harm", ["truncate", "flip", "empty"])
def test_a_damaged_model_is_named(file, harm):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data[: {"truncate": 1000, "flip": None, "empty": 0}[harm]])
    with pytest.raises(InputError, match=r"model\.pt: damaged"):
        load_model(file)


@pytest.mark.parametrize("read", [load_model, read_checkpoint])
def test_loading_runs_no_code_from_the_file(read, tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    torch.save({"state_dict": Toucher()}, tmp_path / "file.pt")
    with pytest.raises(InputError, match="not loaded"):
        read(tmp_path / "file.pt")
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda contents: contents["blueprint"]["network"].update(kind="pathlib.Path"), "Choose: .*transolver"),
        (lambda contents: contents["blueprint"]["network"].update(width=2**20), "do not fit"),
        (lambda contents: contents.update(version=99), "version 99"),
        (lambda contents: contents.update(format="plasolver-checkpoint"), "not a Plasolver model"),
    ],
)
def test_a_file_builds_only_what_the_package_lists(file, change, message):
    contents = torch.load(file, weights_only=True)
    change(contents)
    torch.save(contents, file)
    with pytest.raises(InputError, match=message):
        load_model(file)
