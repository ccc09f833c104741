"""The physics loss compared with the data loss."""

from statistics import pstdev

from plasolver.compiling import clock
from plasolver.evaluation.reference import solve_for_label
from plasolver.studies.plots import ERROR_COLUMNS, line_plot
from plasolver.studies.results import Row, StudyResult
from plasolver.studies.rows import group_by, group_means, learning_curve, milliseconds_per_update, run_errors
from plasolver.studies.runner import StudyRunner

TIMED_LABELS = 5


def data_vs_physics(
    runner: StudyRunner, case: str = "g_p", variants: tuple[str, ...] = ("residual", "paper"), seeds: int = 3
) -> list[StudyResult]:
    """Train on the potential and on finite element labels, with the same network, problems and number of updates."""
    by_seed, curves = [], []
    for variant in variants:
        for loss in ("physics", "data"):
            for seed in range(seeds):
                run = runner.train(case, variant, {"loss": loss, "seed": seed})
                labels = {"variant": variant, "loss": loss, "seed": seed}
                cost = {"ms_per_update": milliseconds_per_update(run), "train_seconds": run.metrics["seconds"]["train"]}
                by_seed.append(labels | run_errors(run) | cost)
                curves += learning_curve(run, **labels)
    summary = [
        mean | {column.replace("_%", "_std_%"): pstdev(row[column] for row in part) for column in ERROR_COLUMNS}
        for mean, part in zip(
            group_means(by_seed, "variant", "loss"), group_by(by_seed, ["variant", "loss"]).values(), strict=True
        )
    ]
    label_cost = runner.measure(case, "labels", _label_cost, runner, case)
    figure = line_plot(curves, "update", ["loss"], split=["variant"])
    return [
        StudyResult("errors", "On the test problems: the mean and deviation over the seeds.", summary),
        StudyResult(
            "label_cost", "On one core. The total is the mean of the timed labels, times their number.", label_cost
        ),
        StudyResult(
            "learning_curves", "On the validation problems; bands span the seeds' deviation.", curves, figure, False
        ),
        StudyResult("seeds", "Each run on its own.", by_seed),
    ]


def _label_cost(runner: StudyRunner, case: str) -> list[Row]:
    count = runner.config(case)["data"]["train"]
    problems = [runner.problem(case, index, split="train") for index in range(min(count, TIMED_LABELS))]
    solve_for_label(runner.problem(case, split="train"))  # the first solve loads compiled code
    began = clock()
    size = sum(4 * solve_for_label(problem).size for problem in problems) / len(problems)
    each = (clock() - began) / len(problems)
    return [{"labels": count, "seconds_each": each, "seconds": count * each, "megabytes": count * size / 1e6}]
