"""The test to run before any long training: can the operator learn one problem?"""

from functools import partial

from plasolver.cases.case import Draw
from plasolver.files.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.operators.model_file import load_model
from plasolver.studies.findings import Finding, Row
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import rollout_errors
from plasolver.workflows.building import build_case


def patch(
    lab: Lab,
    case: str = "p_cy",
    variants: tuple[str, ...] = ("residual", "paper"),
    updates: tuple[int, ...] = (1000, 4000, 16000, 64000),
    nodes: int = 10000,
    tolerance: float = 0.01,
) -> list[Finding]:
    """One problem is trained for longer and longer, until its own Mises error is under the tolerance."""
    alone = {"data.train": 1, "data.validation": 1, "data.test": 1, "data.mesh.nodes": nodes, "recipe.batch": 1}
    config = lab.config(case, None, alone)
    problem, rows = build_case(config).draw(Draw(config["data"]["seed"], "train", 0)), []
    for variant in variants:
        for count in sorted(updates):
            run = lab.train(case, variant, alone | {"trainer.max_steps": count, "trainer.limit_val_batches": 0})
            (errors,) = lab.measure(case, ("patch", run.folder.name), partial(_errors, run, problem))
            matched = errors["mises_%"] <= 100 * tolerance
            rows.append({"variant": variant, "updates": count, "matched": "yes" if matched else "no"} | errors)
            if matched:
                break
    text = f"On the training problem itself, of {len(problem.mesh.points):,} nodes. The tolerance is {tolerance:.1%}."
    return [Finding("errors", text, rows, lines(rows, "updates", ["variant"], log="xy"))]


def _errors(run: Run, problem: Problem) -> list[Row]:
    return [rollout_errors(load_model(run.folder), problem)]
