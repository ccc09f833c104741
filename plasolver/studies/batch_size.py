"""The effect of the batch size on training."""

from dataclasses import replace

from plasolver.studies.plots import line_plot
from plasolver.studies.results import StudyResult
from plasolver.studies.rows import learning_curve, milliseconds_per_update, run_errors
from plasolver.studies.runner import StudyRunner


def batch_size(
    runner: StudyRunner, case: str = "p_cy", variant: str = "paper", sizes: tuple[int, ...] = (1, 2, 4, 8)
) -> list[StudyResult]:
    """Train each batch size twice: for the same number of epochs, and for the same number of updates.

    One run cannot serve both comparisons, because the learning rate schedule depends on the length of the run.
    """
    config = runner.config(case, variant)
    recipe, updates = config["recipe"], config["trainer"]["max_steps"] or 1
    per_epoch = config["data"]["train"] * (1 if recipe["whole_trajectories"] else runner.problem(case).rows)
    runner = replace(
        runner, overrides={key: value for key, value in runner.overrides.items() if key != "trainer.max_steps"}
    )
    rows, results = [], []
    for equal in ("epoch", "update"):
        curves = []
        for size in sizes:
            steps = updates if equal == "update" else max(1, updates * recipe["batch"] // size)
            run = runner.train(case, variant, {"recipe.batch": size, "trainer.max_steps": steps})
            length = {
                "updates": steps,
                "epochs": steps * size / per_epoch,
                "ms_per_update": milliseconds_per_update(run),
            }
            rows.append({"equal": f"{equal}s", "batch": size} | length | run_errors(run))
            curve = learning_curve(run, batch=f"batch {size}")
            curves += [row | {"epoch": row["update"] * size / per_epoch} for row in curve]
        figure = line_plot(curves, equal, ["batch"])
        results.append(StudyResult(f"against_{equal}s", "On the validation problems.", curves, figure, False))
    return [StudyResult("errors", "On the test problems.", rows), *results]
