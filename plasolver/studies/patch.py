"""The paper's patch test: check that the operator can learn one problem before training it on many."""

from plasolver.io.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.operators.model_file import load_model
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult
from plasolver.studies.rows import rollout_errors
from plasolver.studies.runner import StudyRunner


def patch(
    runner: StudyRunner,
    case: str = "p_cy",
    variants: tuple[str, ...] = ("residual", "paper"),
    updates: tuple[int, ...] = (1000, 4000, 16000, 64000),
    nodes: int = 10000,
    tolerance: float = 0.01,
) -> list[StudyResult]:
    """Train on one problem for more and more updates, until the Mises error on it is under the tolerance."""
    one_problem = {"data.train": 1, "data.validation": 1, "data.test": 1, "data.mesh.nodes": nodes, "recipe.batch": 1}
    problem, rows = runner.problem(case, 0, one_problem, split="train"), []
    for variant in variants:
        for count in sorted(updates):
            run = runner.train(
                case, variant, one_problem | {"trainer.max_steps": count, "trainer.limit_val_batches": 0}
            )
            (errors,) = runner.measure(case, ("patch", run.folder.name), _errors, run, problem)
            matched = errors["mises_%"] <= 100 * tolerance
            rows.append({"variant": variant, "updates": count, "matched": "yes" if matched else "no"} | errors)
            if matched:
                break
    text = f"On the training problem itself, of {len(problem.mesh.points):,} nodes. The tolerance is {tolerance:.1%}."
    return [StudyResult("errors", text, rows, line_plot(rows, "updates", ["variant"], log="xy"))]


def _errors(run: Run, problem: Problem) -> list[Row]:
    return [rollout_errors(load_model(run.folder), problem)]
