import os
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")
torch.set_num_threads(1)
os.environ["OMP_NUM_THREADS"] = "1"
# No test uses the developer's W&B settings. W&B's error reports and system monitor have addresses of their own.
for name in [name for name in os.environ if name.startswith("WANDB_")]:
    del os.environ[name]
os.environ["WANDB_MODE"] = "offline"
os.environ["WANDB_ERROR_REPORTING"] = "false"
os.environ["WANDB_X_DISABLE_STATS"] = "true"
os.environ["WANDB_X_DISABLE_MACHINE_INFO"] = "true"

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def outside():
    """Other people's meshes and reference results, which are not part of the repository."""
    folder = Path(os.environ.get("PLASOLVER_OUTSIDE", ROOT.parent / "shared" / "outside"))
    if not folder.is_dir():
        pytest.skip(f"third-party meshes and references are not at {folder}; set PLASOLVER_OUTSIDE")
    return folder


@pytest.fixture
def part(tmp_path):
    """A problem file: a clamped square whose far side is moved up and down."""
    import meshio

    from tests.samples import grid

    mesh = grid(count=5)
    meshio.write(tmp_path / "part.vtu", meshio.Mesh(np.pad(mesh.points, ((0, 0), (0, 1))), [("quad", mesh.cells)]))
    (tmp_path / "part.yaml").write_text(
        "mesh: part.vtu\nelement: bbar\nmaterial: {E: 1000, nu: 0.3, yield_stress: 5, H: 20, C: 20}\n"
        "history: {f: [0.01, 0.02, 0.03, 0.02, 0.01, 0, -0.01, -0.02]}\n"
        "boundary:\n  - {where: {x: 0}, ux: 0, uy: 0}\n  - {where: {x: 1}, uy: f}\n"
    )
    return tmp_path / "part.yaml"


@pytest.fixture(scope="session")
def data_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("data")


@pytest.fixture
def quick(data_dir, tmp_path):
    """Overrides for a run of a few seconds, in the test's own folder."""
    small = "scale=smoke logger=csv case.path.steps=5 data.test=1 data.loader_workers=0 trainer.max_steps=8"
    return [*small.split(), f"data.dir={data_dir}", f"run.dir={tmp_path / 'run'}"]


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than a short run does."""
    monkeypatch.setattr("plasolver.workflows.testing._report", lambda *_: "")


@pytest.fixture
def wandb_server(monkeypatch, tmp_path):
    """A mock of W&B's server, at which every address that W&B knows is pointed. Nobody is logged in yet."""
    import wandb

    from tests.mock_wandb import MockWandb

    wandb.teardown()  # W&B reads its environment once for each session
    server = MockWandb()
    monkeypatch.delenv("WANDB_MODE")
    for name in ("WANDB_BASE_URL", "WANDB_X_STATS_COREWEAVE_METADATA_BASE_URL", "HTTP_PROXY", "HTTPS_PROXY"):
        monkeypatch.setenv(name, server.url)
    for name in ("http_proxy", "https_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    for name in ("NETRC", "WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR", "WANDB_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name.lower()))
    yield server
    wandb.teardown()
    server.close()
    assert not server.strays
