"""The paper's table of results."""

from functools import partial

from plasolver.files.run import Run
from plasolver.operators.model_file import load_model
from plasolver.studies.findings import Finding, Row, error_columns
from plasolver.studies.lab import Lab
from plasolver.studies.newton_history import newton_history
from plasolver.studies.plots import lines
from plasolver.studies.rows import groups, learning_curve, scores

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
    lab: Lab,
    cases: tuple[str, ...] = tuple(PUBLISHED),
    variants: tuple[str, ...] = ("residual", "paper"),
    extras: tuple[str, ...] = ("p_cy/pointwise",),
    problems: int = 10,
) -> list[Finding]:
    """Errors, times and Newton iterations for each case, beside the paper's figures."""
    added = [extra.partition("/")[::2] for extra in extras]
    trained = {case: list(dict.fromkeys([*variants, *(v for c, v in added if c == case)])) for case in cases}
    runs = {(case, variant): lab.train(case, variant) for case in cases for variant in trained[case]}
    errors, deviations, times, counts, curves, histories = [], [], [], [], [], []
    for (case, variant), run in runs.items():
        labels, metrics = {"case": case, "variant": variant}, run.metrics
        errors.append(labels | scores(run))
        in_l1 = {f"{name}_l1": value for name, value in metrics["error_l1"].items()}
        deviations.append(labels | error_columns({f"{k}_std": v for k, v in metrics["error_std"].items()} | in_l1))
        times.append(labels | _times(run))
        counts.append(labels | _counts(run))
        curves += learning_curve(run, **labels)
        found = lab.measure(case, ("newton", run.folder.name, problems), partial(_history, lab, case, run, problems))
        histories += _named_starts(found, variant, classical=variant == variants[0])
        if variant == trained[case][-1] and metrics["error_in_paper"]:
            errors.append({"case": case, "variant": "published"} | error_columns(metrics["error_in_paper"]))
    newton = lines(histories, "iteration", ["start"], ["relative_error"], ["case"])
    learning = lines(curves, "update", ["case"], split=["variant"])
    return [
        Finding("errors", "Means over the test problems. The published figures are at about 10,000 nodes.", errors),
        Finding("deviations", "The deviation of the errors over the test problems, and their means in L1.", deviations),
        Finding("seconds", "Per trajectory. FEM is the fastest classical solver here; speed-ups are over it.", times),
        Finding("newton_iterations", "Per trajectory, from each start.", counts),
        Finding("newton_curves", "The displacement's error in the middle step of the path.", histories, newton, False),
        Finding("learning_curves", "On the validation problems.", curves, learning, False),
    ]


def _times(run: Run) -> Row:
    seconds, published = run.metrics["seconds"], PUBLISHED.get(run.metrics["case"])
    speed_ups = {f"{name}_speed_up": seconds["fem"] / seconds[name] for name in ("operator", "warm")}
    return (
        seconds | speed_ups | ({"published_fem": published[0], "published_operator": published[1]} if published else {})
    )


def _counts(run: Run) -> Row:
    counts, published = run.metrics["newton_iterations"], PUBLISHED.get(run.metrics["case"])
    best = min(count for start, count in counts.items() if start != "operator")
    row = counts | {"speed_up_over_best": best / counts["operator"]}
    return row | ({"published_cold": published[2], "published_warm": published[3]} if published else {})


def _history(lab: Lab, case: str, run: Run, problems: int) -> list[Row]:
    operator, drawn = load_model(run.folder), (lab.problem(case, index) for index in range(problems))
    return [
        {"case": case, "problem": index, "start": start, "iteration": iteration, "relative_error": error}
        for index, problem in enumerate(drawn)
        for start, errors in newton_history(operator, problem, problem.rows // 2).items()
        for iteration, error in enumerate(errors)
    ]


def _named_starts(rows: list[Row], variant: str, classical: bool) -> list[Row]:
    """The classical starts are the same for every variant, so they are kept only once."""
    starts = groups(rows, ["start"])
    own = [row | {"start": f"operator: {variant}"} for row in starts.pop(("operator",))]
    return [row for part in starts.values() for row in part if classical] + own
