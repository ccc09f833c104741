import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")
torch.set_num_threads(1)
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["WANDB_MODE"] = "offline"
os.environ["WANDB_ERROR_REPORTING"] = "false"

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def outside():
    """Other people's meshes and reference results, which are not part of the repository."""
    folder = Path(os.environ.get("PLASOLVER_OUTSIDE", ROOT.parent / "shared" / "outside"))
    if not folder.is_dir():
        pytest.skip(f"third-party meshes and references are not at {folder}; set PLASOLVER_OUTSIDE")
    return folder
