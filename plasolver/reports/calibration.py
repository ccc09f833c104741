"""The report of a calibration: the measured and fitted curves, and the material."""

from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from plasolver.calibration.coupon import Coupon
from plasolver.calibration.export import abaqus_text, problem_file_text
from plasolver.calibration.result import Calibration
from plasolver.calibration.uniaxial import Parameters
from plasolver.reports.page import Section, render
from plasolver.reports.tables import Table, percent

MEASURED: dict[str, Any] = {"color": "0.2", "linewidth": 1.3, "label": "measured"}
FITTED: dict[str, Any] = {"color": "C3", "linewidth": 0.8, "alpha": 0.85, "label": "fitted"}
LEFT_OUT: dict[str, Any] = {"color": "0.65", "linewidth": 0.8, "linestyle": ":"}
MAX_POINTS = 40_000


def calibration_report(result: Calibration) -> str:
    summary = result.summary
    caption = (
        f"The error is {percent(result.error)} %: the root of the integral of the squared error of stress over "
        "|d strain|, relative to that of the measured stress. Stresses are in the unit of the tests."
    )
    sections = [Section("Fit", caption, [_parameter_table(result), _test_table(summary["tests"])])]
    sections += [Section(test.name, figure=_figure(test, result.parameters)) for test in result.tests]
    sections += [
        Section(title, markup=Markup("<pre>{}</pre>").format(text(result)))
        for title, text in (("For a problem file", problem_file_text), ("For an Abaqus deck", abaqus_text))
    ]
    return render("Plasolver calibration", sections, result.warnings)


def _parameter_table(result: Calibration) -> Table:
    errors = {name: percent(error) if error else "undetermined" for name, error in result.uncertainty.items()}
    values = zip(result.parameters.names, result.parameters.vector, strict=True)
    rows = [[name, f"{value:.6g}", errors.get(name, "held")] for name, value in values]
    return Table(["parameter", "value", "standard error, %"], [*rows, ["nu", f"{result.nu:g}", "not measured"]])


def _test_table(tests: list[dict[str, Any]]) -> Table:
    titles = {"first_slope": "first slope", "unloading_slope": "unloading slope", "proof_stress": "0.2 % proof stress"}
    rows = [
        [test["name"], "{} to {}".format(*test["rows"]), percent(test["error"])]
        + ["none" if test[key] is None else f"{float(f'{test[key]:.4g}'):g}" for key in titles]
        for test in tests
    ]
    return Table(["test", "rows", "error, %", *titles.values()], rows)


def _figure(test: Coupon, parameters: Parameters) -> Figure:
    figure = Figure((11, 7.6), layout="constrained")
    axes = figure.subplot_mosaic(
        [["loops", "start"], ["history", "history"]], width_ratios=(2, 1), height_ratios=(3, 2)
    )
    strain, stress = test.curve
    # Points between the rows show the law's own curve where the rows are far apart.
    between = max(1, min(20, MAX_POINTS // len(strain)))
    fine = np.interp(np.arange(between * (len(strain) - 1) + 1) / between, np.arange(len(strain)), strain)
    limit = 4 * np.abs(stress).max() / parameters.E
    for x, y, style in ((strain, stress, MEASURED), (fine, parameters.stress(fine), FITTED)):
        shown, marker = slice(None, None, 1 + len(x) // MAX_POINTS), "." if style is MEASURED and len(x) < 3000 else ""
        axes["loops"].plot(100 * x[shown], y[shown], **style)
        axes["history"].plot(100 * _accumulated(x)[shown], y[shown], **style)
        first = slice(_first_loading_rows(x, limit))
        axes["start"].plot(100 * x[first], y[first], marker=marker, **style)
    for rows, label in ((slice(test.used.start + 1), None), (slice(test.used.stop - 1, None), "left out")):
        if len(test.strain[rows]) > 1:
            axes["loops"].plot(100 * test.strain[rows], test.stress[rows], label=label, **LEFT_OUT)
    axes["loops"].legend(loc="lower right")
    axes["start"].set(title="first loading")
    for name, panel in axes.items():
        panel.set(xlabel="accumulated strain, %" if name == "history" else "true strain, %", ylabel="true stress")
        panel.grid(alpha=0.3)
    return figure


def _accumulated(strain: np.ndarray) -> np.ndarray:
    return np.r_[0, np.abs(np.diff(strain)).cumsum()]


def _first_loading_rows(strain: np.ndarray, limit: float) -> int:
    """The number of rows until the strain passes `limit`, turns back after yield, or ends."""
    size = np.abs(strain)
    is_past = (size > limit) | (np.maximum.accumulate(size) - size > limit / 4)
    return int(np.argmax(np.r_[is_past[:-1], True])) + 1
