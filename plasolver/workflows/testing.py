"""The end of a run: saving its model, testing it, and writing the scores and the report."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger

from plasolver.cases.case import SampleKey
from plasolver.cases.cube import Cube
from plasolver.cases.plate import Plate
from plasolver.errors import ConvergenceError, InputWarning
from plasolver.evaluation.reference import read_reference
from plasolver.evaluation.scores import predict
from plasolver.evaluation.tradeoff import operator_point, solver_points
from plasolver.io.atomic import write_text
from plasolver.io.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.operators.model_file import save_model
from plasolver.operators.operator import Operator
from plasolver.reports.runs import run_report
from plasolver.reports.tables import verdict
from plasolver.training.generation import Generator
from plasolver.training.ranks import Ranks
from plasolver.workflows.config import Config, flatten
from plasolver.workflows.evaluating import compute_metrics
from plasolver.workflows.generating import scored_blocks

# The coarser meshes of the report have these fractions of the nodes.
COARSER = (1 / 16, 1 / 4, 1 / 2)


def stored_config(config: Config) -> dict[str, Any]:
    """What a model keeps of its configuration, so that `evaluate` finds its test problems."""
    data = {key: value for key, value in config["data"].items() if key not in ("share", "workers", "loader_workers")}
    return {"case": config["case"], "scale": config["scale"], "data": data}


def finish_run(
    operator: Operator,
    config: Config,
    generator: Generator,
    curves: list[dict[str, float]],
    loggers: Sequence[Logger],
    ranks: Ranks,
) -> Run | None:
    """Save the model before testing it, so that a failure in the test loses nothing. Only the first rank writes."""
    folder, store, is_first_rank = Path(config["run"]["dir"] or ""), generator.store, ranks.rank == 0
    if is_first_rank:
        save_model(operator, folder / "model.pt")
    generator.fill(scored_blocks(store, "test"), quiet=not is_first_rank)
    run = Run(folder, compute_metrics(operator, store, config, ranks), curves)
    if not is_first_rank:
        return None
    run.write()
    write_text(folder / "report.html", _report(run, operator, generator))
    groups = {group: values for group, values in run.metrics.items() if isinstance(values, dict) and values}
    scores = {key.replace(".", "/"): value for key, value in flatten(groups, "test.")}
    for logger in loggers:
        logger.log_metrics(scores, run.metrics["updates"])
        logger.finalize("success")
    for sentence in verdict(run.metrics):
        warnings.warn(sentence, InputWarning, stacklevel=4)
    return run


def coarser_problems(case: Any, key: SampleKey) -> list[Problem]:
    """The problem of `key` on coarser meshes, if its case makes its own."""
    if not isinstance(case, Plate | Cube):
        return []
    nodes = len(case.draw(key).mesh.points)
    counts = [count for fraction in COARSER if (count := round(fraction * nodes)) >= 50]
    return [replace(case, test_mesh=replace(case.test_mesh, nodes=(count, count))).draw(key) for count in counts]


def _report(run: Run, operator: Operator, generator: Generator) -> str:
    reference = read_reference(generator.store, "test", 0).solution
    try:
        predicted, own = predict(operator, reference.problem), operator_point(operator, reference)
        rivals = solver_points(reference, coarser_problems(generator.case, SampleKey(generator.seed, "test", 0)))
    except ConvergenceError:
        return run_report(run, reference)
    return run_report(run, reference, (predicted, own, rivals))
