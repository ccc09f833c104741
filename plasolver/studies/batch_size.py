"""The number of trajectories in an update."""

from dataclasses import replace

from plasolver.studies.findings import Finding
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import learning_curve, milliseconds_per_update, scores


def batch_size(
    lab: Lab, case: str = "p_cy", variant: str = "paper", sizes: tuple[int, ...] = (1, 2, 4, 8)
) -> list[Finding]:
    """Each batch size is trained twice, since the learning rate follows the length of the run: for the same number of
    updates, and for the same number of epochs."""
    config = lab.config(case, variant)
    recipe, updates = config["recipe"], config["trainer"]["max_steps"] or 1
    per_epoch = config["data"]["train"] * (1 if recipe["whole_trajectories"] else lab.problem(case).rows)
    lab = replace(lab, overrides={key: value for key, value in lab.overrides.items() if key != "trainer.max_steps"})
    rows, findings = [], []
    for equal in ("epoch", "update"):
        curves = []
        for size in sizes:
            steps = updates if equal == "update" else max(1, updates * recipe["batch"] // size)
            run = lab.train(case, variant, {"recipe.batch": size, "trainer.max_steps": steps})
            length = {
                "updates": steps,
                "epochs": steps * size / per_epoch,
                "ms_per_update": milliseconds_per_update(run),
            }
            rows.append({"equal": f"{equal}s", "batch": size} | length | scores(run))
            curve = learning_curve(run, batch=f"batch {size}")
            curves += [row | {"epoch": row["update"] * size / per_epoch} for row in curve]
        figure = lines(curves, equal, ["batch"])
        findings.append(Finding(f"against_{equal}s", "On the validation problems.", curves, figure, False))
    return [Finding("errors", "On the test problems.", rows), *findings]
