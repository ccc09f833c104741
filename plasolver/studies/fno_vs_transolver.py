"""FNO compared with Transolver."""

from plasolver.studies.plots import line_plot
from plasolver.studies.results import StudyResult
from plasolver.studies.rows import learning_curve, milliseconds_per_update, run_errors
from plasolver.studies.runner import StudyRunner


def fno_vs_transolver(
    runner: StudyRunner, case: str = "p_cy", variants: tuple[str, ...] = ("residual", "paper")
) -> list[StudyResult]:
    """Train an FNO and a Transolver of similar size, with the same loss, problems and number of updates."""
    rows, curves = [], []
    for variant in variants:
        for model in ("transolver", "fno"):
            run, labels = runner.train(case, variant, {"model": model}), {"variant": variant, "model": model}
            cost = {"weights": run.metrics["weights"], "ms_per_update": milliseconds_per_update(run)}
            rows.append(labels | cost | run_errors(run))
            curves += learning_curve(run, **labels)
    figure = line_plot(curves, "update", ["model"], split=["variant"])
    return [
        StudyResult("errors", "On the test problems. An update's time includes the mechanics, which both share.", rows),
        StudyResult("learning_curves", "On the validation problems.", curves, figure, False),
    ]
