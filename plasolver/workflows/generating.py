"""`plasolver generate`."""

from pathlib import Path

from plasolver.cases.case import SPLITS, SampleKey
from plasolver.errors import InputError, choose
from plasolver.io.store import Block, Store
from plasolver.mechanics.problem import Problem
from plasolver.training.losses import LOSSES, Loss
from plasolver.workflows.building import build_case, build_generator, build_kind
from plasolver.workflows.config import Config, load_config


def generate(*overrides: str, config_dir: Path | None = None) -> Path:
    """Make the data that `train` needs with the same overrides, and return the path of its store.

    With `data.share=[i,n]`, only every n-th block is made, from the i-th on, so that n jobs can split the work.
    """
    config = load_config(overrides, config_dir)
    index, shares = config["data"]["share"]
    if not 0 <= index < shares:
        raise InputError(f"data.share: is [i, n] with i from 0 to n - 1, not [{index}, {shares}].")
    generator = build_generator(config)
    generator.fill(training_blocks(generator.store, needs_labels(config))[index::shares])
    return generator.store.path


def draw_problem(*overrides: str, split: str = "test", index: int = 0, config_dir: Path | None = None) -> Problem:
    """One problem of a case, as its store would hold it."""
    config = load_config(overrides, config_dir)
    choose(dict.fromkeys(SPLITS), split, "split")
    return build_case(config).draw(SampleKey(config["data"]["seed"], split, index))


def build_loss(config: Config) -> Loss:
    return build_kind(LOSSES, config["loss"], "loss", ignore=("teacher_forcing",))


def needs_labels(config: Config) -> bool:
    return build_loss(config).needs_labels or config["loss"]["teacher_forcing"]


def scored_blocks(store: Store, split: str) -> list[Block]:
    return store.blocks(split, "labels") + store.blocks(split, "problems")


def later_blocks(store: Store) -> list[Block]:
    """What training can start without, in the order in which it is needed."""
    return scored_blocks(store, "validation") + store.blocks("train", "problems") + scored_blocks(store, "test")


def training_blocks(store: Store, labels: bool) -> list[Block]:
    """The slowest come first, so that the workers finish together."""
    train = scored_blocks(store, "train") if labels else store.blocks("train", "problems")
    return scored_blocks(store, "test") + scored_blocks(store, "validation") + train
