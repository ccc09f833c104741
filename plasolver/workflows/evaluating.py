"""`plasolver evaluate`. A training run ends with the same test."""

from pathlib import Path
from typing import Any

import torch

from plasolver.errors import InputError
from plasolver.evaluation.reference import read_reference
from plasolver.evaluation.scores import Score, is_fit_for_use, score, summarise, time_methods
from plasolver.io.run import METRICS_VERSION
from plasolver.io.store import Store
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.training.ranks import Ranks
from plasolver.workflows.building import build_generator
from plasolver.workflows.config import Config, load_config
from plasolver.workflows.generating import scored_blocks
from plasolver.workflows.solving import ready_model


def evaluate(model: str | Path | Operator, *overrides: str, config_dir: Path | None = None) -> dict[str, Any]:
    """Score a model against finite elements on a set of test problems, which are generated if they are missing.

    Args:
        model: A model file, a run's folder, the name of a shipped model, or what `load_model` returned.
        *overrides: Settings as `KEY=VALUE`, such as `"case=p_cy"` or `"data.test=4"`. By default the model is tested on
            the case and scale that it was trained for.
        config_dir: A folder of your own configuration groups, which extend and replace the built-in ones.

    Returns:
        The metrics, as in a run's `metrics.json`. `error` holds the mean relative L2 errors, as fractions, of
        `displacement`, `mises`, `peeq` and `backstress_mises`. `newton_iterations` holds the mean count for a
        trajectory from each initial guess, and `seconds` the mean time of each method. `fit_for_use` is
        false if the error of the displacement or of the Mises stress is above 5 %.

    Raises:
        InputError: If the model cannot be read or does not suit the case, or if an override is not valid.
        ConvergenceError: If a test problem has no finite element solution.
    """
    operator = model if isinstance(model, Operator) else load_model(model)
    if "config" not in operator.origin and not any(override.startswith("case=") for override in overrides):
        raise InputError("the model was built by reduce, and has no case. Name its part: case=custom case.problem=FILE")
    config = load_config(overrides, config_dir, operator.origin.get("config"))
    generator = build_generator(config)
    generator.fill(scored_blocks(generator.store, "test"))
    if config["trainer"]["accelerator"] != "cpu" and torch.cuda.is_available():
        operator = operator.cuda()
    return compute_metrics(operator, generator.store, config, Ranks())


def compute_metrics(operator: Operator, store: Store, config: Config, ranks: Ranks) -> dict[str, Any]:
    """The contents of metrics.json. Each test problem is scored once, by one of the ranks."""

    def score_one(index: int) -> Score:
        reference = read_reference(store, "test", index)
        return score(operator, reference, config["case"]["correction"]) | {
            "seconds": time_methods(operator, reference.problem)
        }

    ready_model(operator, None)  # so that no time includes the loading of kernels
    summary, origin = summarise(ranks.map(score_one, store.counts["test"], "Testing")), operator.origin
    return {
        "version": METRICS_VERSION,
        "case": config["case"]["name"],
        "scale": config["scale"],
        "operator": operator.hyperparameters["method"]["kind"],
        "loss": origin.get("loss", "none"),
        "recipe": origin.get("recipe", "none"),
        "weights": sum(weight.numel() for weight in operator.parameters()),
        "test_trajectories": store.counts["test"],
        "updates": origin.get("updates", 0),
        "hardware": {"accelerator": operator.device.type, "ranks": ranks.size},
        **summary,
        "fit_for_use": is_fit_for_use(summary["error"]),
        "seconds": {"train": origin["seconds"], **summary["seconds"]},
        "error_in_paper": dict(zip(summary["error"], config["case"]["paper_errors"] or (), strict=False)),
    }
