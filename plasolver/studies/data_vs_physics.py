"""The potential against labels, as the loss."""

import time
from functools import partial
from statistics import pstdev

from plasolver.cases.case import Draw
from plasolver.evaluation.reference import solve_for_label
from plasolver.studies.findings import Finding, Row
from plasolver.studies.lab import Lab
from plasolver.studies.plots import ERRORS, lines
from plasolver.studies.rows import groups, learning_curve, means, milliseconds_per_update, scores
from plasolver.workflows.building import build_case
from plasolver.workflows.config import Config

TIMED_LABELS = 5


def data_vs_physics(
    lab: Lab, case: str = "g_p", variants: tuple[str, ...] = ("residual", "paper"), seeds: int = 3
) -> list[Finding]:
    """The same network, problems and number of updates, trained on the potential and on finite element labels."""
    each, curves = [], []
    for variant in variants:
        for loss in ("physics", "data"):
            for seed in range(seeds):
                run = lab.train(case, variant, {"loss": loss, "seed": seed})
                labels = {"variant": variant, "loss": loss, "seed": seed}
                cost = {"ms_per_update": milliseconds_per_update(run), "train_seconds": run.metrics["seconds"]["train"]}
                each.append(labels | scores(run) | cost)
                curves += learning_curve(run, **labels)
    summary = [
        mean | {column.replace("_%", "_std_%"): pstdev(row[column] for row in part) for column in ERRORS}
        for mean, part in zip(means(each, "variant", "loss"), groups(each, ["variant", "loss"]).values(), strict=True)
    ]
    labelling = lab.measure(case, "labels", partial(_label_cost, lab.config(case)))
    figure = lines(curves, "update", ["loss"], split=["variant"])
    return [
        Finding("errors", "On the test problems: the mean and deviation over the seeds.", summary),
        Finding("label_cost", "On one core. The total is the mean of the timed labels, times their number.", labelling),
        Finding(
            "learning_curves", "On the validation problems; bands span the seeds' deviation.", curves, figure, False
        ),
        Finding("seeds", "Each run on its own.", each),
    ]


def _label_cost(config: Config) -> list[Row]:
    case, count = build_case(config), config["data"]["train"]
    problems = [case.draw(Draw(config["data"]["seed"], "train", index)) for index in range(min(count, TIMED_LABELS))]
    solve_for_label(case.draw(Draw(config["data"]["seed"], "train", 0)))  # the first solve loads compiled code
    began = time.perf_counter()
    size = sum(4 * solve_for_label(problem).size for problem in problems) / len(problems)
    each = (time.perf_counter() - began) / len(problems)
    return [{"labels": count, "seconds_each": each, "seconds": count * each, "megabytes": count * size / 1e6}]
