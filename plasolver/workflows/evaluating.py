"""`plasolver evaluate`, which is also how a training run ends."""

from pathlib import Path
from typing import Any

import torch

from plasolver.evaluation.reference import read_reference
from plasolver.evaluation.scores import Score, score, seconds, summarise
from plasolver.io.run import METRICS_VERSION
from plasolver.io.store import Store
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.training.ranks import Ranks
from plasolver.workflows.building import build_generator
from plasolver.workflows.config import Config, load_config
from plasolver.workflows.generating import scored_blocks


def evaluate(model: str | Path | Operator, *overrides: str, config_dir: Path | None = None) -> dict[str, Any]:
    """The metrics of `model` on the test problems that it was trained for, or on those that `overrides` name."""
    operator = model if isinstance(model, Operator) else load_model(model)
    config = load_config(overrides, config_dir, operator.origin["config"])
    generator = build_generator(config)
    generator.fill(scored_blocks(generator.store, "test"))
    if config["trainer"]["accelerator"] != "cpu" and torch.cuda.is_available():
        operator = operator.cuda()
    return measure(operator, generator.store, config, Ranks())


def measure(operator: Operator, store: Store, config: Config, ranks: Ranks) -> dict[str, Any]:
    """The contents of metrics.json. Each test problem is scored once, by one of the ranks."""

    def score_one(index: int) -> Score:
        reference = read_reference(store, "test", index)
        return score(operator, reference, config["case"]["correction"]) | {
            "seconds": seconds(operator, reference.problem)
        }

    summary, origin = summarise(ranks.spread(score_one, store.counts["test"], "Testing")), operator.origin
    return {
        "version": METRICS_VERSION,
        "case": config["case"]["name"],
        "scale": config["scale"],
        "operator": operator.hyperparameters["method"]["kind"],
        "loss": origin["loss"],
        "recipe": origin["recipe"],
        "weights": sum(weight.numel() for weight in operator.parameters()),
        "test_trajectories": store.counts["test"],
        "updates": origin["updates"],
        "hardware": {"accelerator": next(operator.parameters()).device.type, "ranks": ranks.size},
        **summary,
        "seconds": {"train": origin["seconds"], **summary["seconds"]},
        "error_in_paper": dict(zip(summary["error"], config["case"]["paper_errors"] or (), strict=False)),
    }
