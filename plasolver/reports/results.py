"""The report of a solved problem."""

from plasolver.mechanics.solution import Solution
from plasolver.reports.contours import field_figure, peak_step
from plasolver.reports.curves import load_figure
from plasolver.reports.page import Section, render
from plasolver.reports.tables import Table


def result_report(solution: Solution, title: str) -> str:
    problem, summary, steps = solution.problem, solution.summary, len(solution.mises)
    facts = {
        "nodes, cells": f"{len(solution.points):,}, {len(problem.mesh.cells):,}",
        "element": problem.element,
        "steps": f"{steps} of {problem.rows}",
        "iterations": f"{summary.iterations:,}",
        "seconds": f"{summary.seconds:.2f}",
    }
    if summary.residual is not None:
        facts["largest relative residual"] = f"{summary.residual:.1e}"
    if summary.estimated_error is not None:
        facts["estimated Mises error"] = f"{summary.estimated_error:.2%}"
    sections = []
    if steps:
        facts |= {"largest Mises stress": f"{solution.mises.max():.5g}", "largest PEEQ": f"{solution.peeq.max():.5g}"}
        sections.append(Section("Load curves", figure=load_figure({summary.method: solution})))
        for row, moment in {peak_step(solution): "where stress peaks", steps - 1: "the last"}.items():
            sections.append(Section(f"Step {row + 1}, {moment}", figure=field_figure(solution, row)))
    failure = [] if summary.converged else [f"Step {steps + 1} did not converge. Only the steps before it are shown."]
    overview = Section("Summary", tables=[Table(["method", summary.method], list(facts.items()))])
    return render(title, [overview, *sections], [*failure, *summary.warnings])
