"""The same load paths, in steps of other sizes."""

from functools import partial

from plasolver.evaluation.scores import predict
from plasolver.files.run import Run
from plasolver.mechanics.reactions import reaction_curves
from plasolver.mechanics.solution import Solution
from plasolver.operators.model_file import load_model
from plasolver.studies.findings import Finding, Row
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import means, reference_solution, rollout_errors


def path_invariance(
    lab: Lab,
    case: str = "g_p",
    variants: tuple[str, ...] = ("residual", "paper"),
    steps: tuple[int, ...] = (20, 30, 40, 50, 60),
    problems: int = 100,
) -> list[Finding]:
    """An operator that was trained on one number of steps walks the test paths in fewer and in more."""
    rows, reactions = [], []
    for variant in variants:
        run = lab.train(case, variant)
        for count in steps:
            make = partial(_errors, lab, case, run, count, problems)
            found = lab.measure(case, ("steps", run.folder.name, count, problems), make)
            rows += [{"variant": variant, "steps": count} | row for row in found]
            solution = predict(load_model(run.folder), lab.problem(case, 0, {"case.path.steps": count}))
            reactions += _reactions(solution, variant, f"{count} steps")
        reactions += _reactions(reference_solution(lab.problem(case)), variant, "FEM")
    loops = lines(reactions, "share_of_path", ["solution"], ["reaction"], ["variant"], log="")
    text = "Against finite elements with the same steps. Bands span the deviation over the test problems."
    return [
        Finding("errors", text, means(rows, "variant", "steps"), lines(rows, "steps", ["variant"])),
        Finding("reactions", "On the first support that moves, in the first test problem.", reactions, loops, False),
    ]


def _errors(lab: Lab, case: str, run: Run, steps: int, problems: int) -> list[Row]:
    operator = load_model(run.folder)
    return [rollout_errors(operator, lab.problem(case, index, {"case.path.steps": steps})) for index in range(problems)]


def _reactions(solution: Solution, variant: str, name: str) -> list[Row]:
    force = next(curve.force for curve in reaction_curves(solution) if curve.displacement.any())
    return [
        {"variant": variant, "solution": name, "share_of_path": step / len(force), "reaction": float(value)}
        for step, value in enumerate([0, *force])
    ]
