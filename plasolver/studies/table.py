"""The paper's table of results."""

from statistics import fmean

from plasolver.evaluation.reference import newton_iterations
from plasolver.io.run import Run
from plasolver.operators.model_file import load_model
from plasolver.solvers.guesses import CLASSICAL_GUESSES
from plasolver.studies.newton_history import newton_history
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.rows import group_by, learning_curve, run_errors
from plasolver.studies.runner import StudyRunner

# From Wang et al., on an A100 at about 10,000 nodes: seconds of FEM and operator; Newton iterations, cold and warm.
PUBLISHED = {
    "p_np": (38.9, 0.474, 135, 89),
    "p_ul": (37.4, 0.475, 136, 85),
    "p_cy": (35.2, 0.477, 130, 78),
    "p_cartoon": (89.3, 0.942, 147, 72),
    "g_p": (37.1, 0.472, 120, 84),
    "m_g_p_l": (37.8, 0.473, 122, 98),
    "m_g_p_n": (52.7, 0.733, 147, 92),
}


def table(
    runner: StudyRunner,
    cases: tuple[str, ...] = tuple(PUBLISHED),
    variants: tuple[str, ...] = ("residual", "paper"),
    extras: tuple[str, ...] = ("p_cy/pointwise",),
    problems: int = 10,
) -> list[StudyResult]:
    """Measure errors, times and Newton iterations for each case, and list them beside the paper's.

    Each of `variants` is trained on every case. `extras` adds single runs, written as CASE/VARIANT. The curves of
    Newton's convergence use the first `problems` test problems.
    """
    added = [extra.partition("/")[::2] for extra in extras]
    trained = {case: list(dict.fromkeys([*variants, *(v for c, v in added if c == case)])) for case in cases}
    runs = {(case, variant): runner.train(case, variant) for case in cases for variant in trained[case]}
    errors, deviations, times, counts, curves, histories = [], [], [], [], [], []
    for (case, variant), run in runs.items():
        labels, metrics = {"case": case, "variant": variant}, run.metrics
        errors.append(labels | run_errors(run))
        in_l1 = {f"{name}_l1": value for name, value in metrics["error_l1"].items()}
        deviations.append(labels | error_columns({f"{k}_std": v for k, v in metrics["error_std"].items()} | in_l1))
        times.append(labels | _seconds(run))
        counts.append(labels | _iteration_counts(runner, case, run))
        curves += learning_curve(run, **labels)
        key = ("newton", run.folder.name, problems, list(CLASSICAL_GUESSES))
        measured = runner.measure(case, key, _newton_curves, runner, case, run, problems)
        histories += _label_guesses(measured, variant, classical=variant == variants[0])
        if variant == trained[case][-1] and metrics["error_in_paper"]:
            errors.append({"case": case, "variant": "published"} | error_columns(metrics["error_in_paper"]))
    newton = line_plot(histories, "iteration", ["start"], ["relative_error"], ["case"])
    learning = line_plot(curves, "update", ["case"], split=["variant"])
    return [
        StudyResult("errors", "Means over the test problems. The published figures are at about 10,000 nodes.", errors),
        StudyResult(
            "deviations", "The deviation of the errors over the test problems, and their means in L1.", deviations
        ),
        StudyResult(
            "seconds", "Per trajectory. FEM is the fastest classical solver here; speed-ups are over it.", times
        ),
        StudyResult("newton_iterations", "Per trajectory, from each initial guess.", counts),
        StudyResult(
            "newton_curves", "The displacement's error in the middle step of the path.", histories, newton, False
        ),
        StudyResult("learning_curves", "On the validation problems.", curves, learning, False),
    ]


def _seconds(run: Run) -> Row:
    seconds, published = run.metrics["seconds"], PUBLISHED.get(run.metrics["case"])
    speed_ups = {f"{name}_speed_up": seconds["fem"] / seconds[name] for name in ("operator", "warm")}
    return (
        seconds | speed_ups | ({"published_fem": published[0], "published_operator": published[1]} if published else {})
    )


def _iteration_counts(runner: StudyRunner, case: str, run: Run) -> Row:
    counts, published = run.metrics["newton_iterations"], PUBLISHED.get(run.metrics["case"])
    for guess in CLASSICAL_GUESSES.keys() - counts.keys():  # a run that an earlier release cached lacks `default`
        counts = counts | runner.measure(case, ("iterations", guess), _count_iterations, runner, case, guess)[0]
    best = min(counts[guess] for guess in CLASSICAL_GUESSES)
    row = counts | {"speed_up_over_best": best / counts["operator"]}
    return row | ({"published_cold": published[2], "published_warm": published[3]} if published else {})


def _count_iterations(runner: StudyRunner, case: str, guess: str) -> list[Row]:
    config = runner.config(case)
    problems = (runner.problem(case, index) for index in range(config["data"]["test"]))
    return [
        {guess: fmean(newton_iterations(p, CLASSICAL_GUESSES[guess], config["case"]["correction"]) for p in problems)}
    ]


def _newton_curves(runner: StudyRunner, case: str, run: Run, problems: int) -> list[Row]:
    operator, drawn = load_model(run.folder), (runner.problem(case, index) for index in range(problems))
    return [
        {"case": case, "problem": index, "start": start, "iteration": iteration, "relative_error": error}
        for index, problem in enumerate(drawn)
        for start, errors in newton_history(operator, problem, problem.rows // 2).items()
        for iteration, error in enumerate(errors)
    ]


def _label_guesses(rows: list[Row], variant: str, classical: bool) -> list[Row]:
    """Label the operator's rows with its variant. The classical guesses' rows are the same for every variant."""
    guesses = group_by(rows, ["start"])
    operator_rows = [row | {"start": f"operator: {variant}"} for row in guesses.pop(("operator",))]
    return [row for part in guesses.values() for row in part if classical] + operator_rows
