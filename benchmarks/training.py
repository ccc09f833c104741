"""Increments per second for each loss, and the share of an update that is not the network."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

import plasolver
from benchmarks.measure import fastest, show
from plasolver.files.store import Store
from plasolver.operators.cloud import Cloud
from plasolver.training.recipe import Recipe
from plasolver.workflows.config import load_config

# Training and test problems have one size here, so that the network can be timed alone on the same number of nodes.
SCALES = {
    "laptop": ("data.mesh.nodes=800", "trainer.max_steps=240", "trainer.log_every_n_steps=40"),
    "paper": ("data.mesh.nodes=10000", "trainer.max_steps=6", "trainer.log_every_n_steps=2", "recipe.pool=1"),
}
UNSCORED = (
    "logger=csv",
    "data.train=4",
    "data.test=1",
    "data.validation=1",
    "data.test_mesh.nodes=50",
    "trainer.limit_val_batches=0",
)


def increments_per_second(folder: Path) -> float:
    """The median of the logged rates after the first, which holds the start-up."""
    rows = json.loads((folder / "curves.json").read_text())["rows"]
    return float(torch.tensor([row["train/increments_per_second"] for row in rows[1:]]).median())


def run() -> None:
    with TemporaryDirectory() as folder:
        show(["scale", "loss", "increments per second", "share outside the network"], _rows(Path(folder)))


def _rows(folder: Path) -> Iterator[list[object]]:
    for scale, settings in SCALES.items():
        for loss in ("physics", "data", "mixed"):
            run_dir = folder / f"{scale}-{loss}"
            overrides = (
                f"scale={scale}",
                f"loss={loss}",
                *settings,
                *UNSCORED,
                f"data.dir={folder}",
                f"run.dir={run_dir}",
            )
            plasolver.train(*overrides)
            rate = increments_per_second(run_dir)
            yield [scale, loss, rate, f"{1 - rate / _network_rate(run_dir, overrides):.0%}"]


def _network_rate(run_dir: Path, overrides: tuple[str, ...]) -> float:
    """Increments per second, were an update only the network's forward and backward pass and its optimiser."""
    config, device = load_config(overrides), "cuda" if torch.cuda.is_available() else "cpu"
    recipe = Recipe(**{key: value for key, value in config["recipe"].items() if key not in ("name", "features")})
    operator, store = plasolver.load_model(run_dir).to(device), Store.open(plasolver.generate(*overrides))
    counts = [len(store.problem("train", index).mesh.points) for index in range(recipe.batch)]
    inputs = torch.randn(operator.method.widths(2)[0], sum(counts), device=device).T
    cloud, optimiser = (
        Cloud(inputs, inputs[:, :2], torch.ones_like(inputs[:, 0]), counts),
        recipe.make_optimiser(operator.network),
    )

    def update() -> None:
        operator.network(cloud).square().mean().backward()
        optimiser.step()
        optimiser.zero_grad()

    return recipe.batch / fastest({"update": update}, 2 if sum(counts) > 20_000 else 20)["update"]
