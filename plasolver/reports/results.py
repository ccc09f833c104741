"""The report of a solved problem."""

from plasolver.mechanics.peaks import LABELS, describe_position
from plasolver.mechanics.solution import Solution
from plasolver.reports.page import Section, render
from plasolver.reports.panels import field_panels, peak_step
from plasolver.reports.tables import Table
from plasolver.reports.viewer import viewer, viewer_scripts


def result_report(solution: Solution, title: str) -> str:
    problem, summary = solution.problem, solution.summary
    steps = int(solution.rows[-1]) if len(solution.rows) else 0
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
        facts["estimated error"] = f"{summary.estimated_error:.2%}"
    sections = []
    if steps:
        row = peak_step(solution)
        sections = [
            Section("Peaks", "Over all steps, from the values at the nodes.", [_peak_table(solution)]),
            Section("Fields and curves", markup=viewer(solution)),
            Section(f"Cell averages in step {solution.rows[row]}", markup=field_panels(solution, row)),
        ]
    failure = [] if summary.converged else [f"Step {steps + 1} did not converge. Only the steps before it are shown."]
    overview = Section("Summary", tables=[Table(["method", summary.method], list(facts.items()))])
    return render(title, [*sections, overview], [*failure, *summary.warnings], viewer_scripts() if steps else None)


def _peak_table(solution: Solution) -> Table:
    rows = []
    for name, peak in solution.peaks.items():
        error = f"about {peak['error']:.1%}" if "error" in peak else ""
        trust = f"unbounded at {peak['singularity']}" if peak.get("singularity") else error
        place = [str(peak["step"]), describe_position(peak["position"]), trust] if peak["value"] else [""] * 3
        rows.append([LABELS[name], f"{peak['value']:.5g}", *place])
    return Table(["", "peak", "step", "position", "mesh error"], rows)
