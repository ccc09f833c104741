"""The reports of training runs."""

from collections.abc import Mapping

from plasolver.evaluation.tradeoff import Point
from plasolver.io.run import Run
from plasolver.mechanics.solution import Solution
from plasolver.reports.contours import comparison_figure
from plasolver.reports.curves import learning_figure, load_figure
from plasolver.reports.page import Section, render
from plasolver.reports.panels import peak_step
from plasolver.reports.tables import comparison_table, score_caption, score_tables, verdict
from plasolver.reports.tradeoff import Points, duration, tradeoff_figure

CURVES = "On the validation problems. Dashed: without the network, and the best classical start."


def run_report(run: Run, reference: Solution, answer: tuple[Solution, Point, Points] | None = None) -> str:
    """`answer` has the operator's solution of the reference's problem, its error and time, and those of the solver."""
    sections = [Section("Scores", score_caption(run.metrics), score_tables(run.metrics))]
    if run.curves:
        sections.append(Section("Learning curves", CURVES, figure=learning_figure({run.folder.name: run.curves})))
    if answer:
        (predicted, point, solver_points), row = answer, peak_step(reference)
        shown = f"The first test problem, {len(reference.points):,} nodes"
        cost = duration(run.metrics["seconds"]["train"])
        made = f"operator, {'trained' if run.metrics['weights'] else 'built'} in {cost}"
        sections += [
            Section("Error against time", f"{shown}.", figure=tradeoff_figure({"": {**solver_points, made: [point]}})),
            Section(
                "Reaction force against load",
                f"{shown}.",
                figure=load_figure({"FEM": reference, "operator": predicted}),
            ),
            Section(
                "Fields",
                f"{shown}, at step {row + 1}, where stress peaks.",
                figure=comparison_figure(predicted, reference, row),
            ),
        ]
    return render(f"Plasolver run: {run.folder.name}", sections, verdict(run.metrics))


def comparison_report(runs: Mapping[str, Run]) -> str:
    table = comparison_table({name: run.metrics for name, run in runs.items()})
    figure = learning_figure({name: run.curves for name, run in runs.items()})
    return render(
        "Plasolver runs", [Section("Scores", tables=[table]), Section("Learning curves", CURVES, figure=figure)]
    )
