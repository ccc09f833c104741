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
    """Generate the data that `train` needs with the same overrides. Data that already exists is kept.

    Args:
        *overrides: Settings as `KEY=VALUE`, as for `train`. With `data.share=[i,n]`, only every n-th block is
            generated, starting from block i, so that n jobs can split the work.
        config_dir: A folder of your own configuration groups, which extend and replace the built-in ones.

    Returns:
        The path of the Zarr store, inside `data.dir`.

    Raises:
        InputError: If an override is not valid, or `data.dir` cannot hold a store.
        ConvergenceError: If a problem that needs a label has no finite element solution.
    """
    config = load_config(overrides, config_dir)
    index, jobs = config["data"]["share"]
    if not 0 <= index < jobs:
        raise InputError(f"data.share: is [i, n] with i from 0 to n - 1, not [{index}, {jobs}].")
    generator = build_generator(config)
    generator.fill(training_blocks(generator.store, needs_labels(config))[index::jobs])
    return generator.store.path


def draw_problem(*overrides: str, split: str = "test", index: int = 0, config_dir: Path | None = None) -> Problem:
    """Draw one problem of a case, without reading or writing a store.

    Args:
        *overrides: Settings as `KEY=VALUE`, as for `train`, such as `"case=p_cy"` or `"data.seed=1"`.
        split: `"train"`, `"validation"` or `"test"`.
        index: The problem's number within its split, from 0.
        config_dir: A folder of your own configuration groups, which extend and replace the built-in ones.

    Returns:
        The problem that the store of these settings holds at this split and index.

    Raises:
        InputError: If an override or the split is not valid.
    """
    config = load_config(overrides, config_dir)
    choose(dict.fromkeys(SPLITS), split, "split")
    return build_case(config).draw(SampleKey(config["data"]["seed"], split, index))


def build_loss(config: Config) -> Loss:
    return build_kind(LOSSES, config["loss"], "loss", ignore=("teacher_forcing",))


def needs_labels(config: Config) -> bool:
    return build_loss(config).needs_labels or config["loss"]["teacher_forcing"]


def scored_blocks(store: Store, split: str) -> list[Block]:
    return store.blocks(split, "labels") + store.blocks(split, "problems")


def deferred_blocks(store: Store) -> list[Block]:
    """The blocks that training can start without, in the order in which it needs them."""
    return scored_blocks(store, "validation") + store.blocks("train", "problems") + scored_blocks(store, "test")


def training_blocks(store: Store, labels: bool) -> list[Block]:
    """All blocks that a run needs. The slowest come first, so that the workers finish together."""
    train = scored_blocks(store, "train") if labels else store.blocks("train", "problems")
    return scored_blocks(store, "test") + scored_blocks(store, "validation") + train
