"""A trained operator on the same load paths, divided into other numbers of steps."""

from plasolver.evaluation.scores import predict
from plasolver.io.run import Run
from plasolver.mechanics.reactions import reaction_curves
from plasolver.mechanics.solution import Solution
from plasolver.operators.model_file import load_model
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult
from plasolver.studies.rows import group_means, reference_solution, rollout_errors
from plasolver.studies.runner import StudyRunner


def path_invariance(
    runner: StudyRunner,
    case: str = "g_p",
    variants: tuple[str, ...] = ("residual", "paper"),
    steps: tuple[int, ...] = (20, 30, 40, 50, 60),
    problems: int = 100,
) -> list[StudyResult]:
    """Train an operator with one number of load steps, and test it with fewer and with more."""
    rows, reactions = [], []
    for variant in variants:
        run = runner.train(case, variant)
        for count in steps:
            key = ("steps", run.folder.name, count, problems)
            measured = runner.measure(case, key, _errors, runner, case, run, count, problems)
            rows += [{"variant": variant, "steps": count} | row for row in measured]
            solution = predict(load_model(run.folder), runner.problem(case, 0, {"case.path.steps": count}))
            reactions += _reactions(solution, variant, f"{count} steps")
        reactions += _reactions(reference_solution(runner.problem(case)), variant, "FEM")
    figure = line_plot(reactions, "share_of_path", ["solution"], ["reaction"], ["variant"], log="")
    text = "Against finite elements with the same steps. Bands span the deviation over the test problems."
    return [
        StudyResult("errors", text, group_means(rows, "variant", "steps"), line_plot(rows, "steps", ["variant"])),
        StudyResult(
            "reactions", "On the first support that moves, in the first test problem.", reactions, figure, False
        ),
    ]


def _errors(runner: StudyRunner, case: str, run: Run, steps: int, problems: int) -> list[Row]:
    operator = load_model(run.folder)
    return [
        rollout_errors(operator, runner.problem(case, index, {"case.path.steps": steps})) for index in range(problems)
    ]


def _reactions(solution: Solution, variant: str, name: str) -> list[Row]:
    force = next(curve.force for curve in reaction_curves(solution) if curve.displacement.any())
    return [
        {"variant": variant, "solution": name, "share_of_path": step / len(force), "reaction": float(value)}
        for step, value in enumerate([0, *force])
    ]
