"""The two networks against each other."""

from plasolver.studies.findings import Finding
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import learning_curve, milliseconds_per_update, scores


def fno_vs_transolver(lab: Lab, case: str = "p_cy", variants: tuple[str, ...] = ("residual", "paper")) -> list[Finding]:
    """FNO and Transolver of about the same size, with the same loss, problems and number of updates."""
    rows, curves = [], []
    for variant in variants:
        for model in ("transolver", "fno"):
            run, labels = lab.train(case, variant, {"model": model}), {"variant": variant, "model": model}
            cost = {"weights": run.metrics["weights"], "ms_per_update": milliseconds_per_update(run)}
            rows.append(labels | cost | scores(run))
            curves += learning_curve(run, **labels)
    figure = lines(curves, "update", ["model"], split=["variant"])
    return [
        Finding("errors", "On the test problems. An update's time includes the mechanics, which both share.", rows),
        Finding("learning_curves", "On the validation problems.", curves, figure, False),
    ]
