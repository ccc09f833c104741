"""`plasolver calibrate`: from the files of uniaxial tests to a material."""

import json
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from plasolver.calibration.coupon import STRAIN_UNITS, Coupon, prepare
from plasolver.calibration.export import abaqus_text, problem_file_text
from plasolver.calibration.result import Calibration, calibrate_coupons
from plasolver.errors import InputError, InputWarning, choose, listing, located, suggest
from plasolver.io.atomic import write_text
from plasolver.io.csv_text import write_csv
from plasolver.io.tables.rig import Record, read_test

MAX_BACKSTRESSES = 5
SUMMARY = "calibration.json"
FILES = ("material.yaml", "material.inp", "fit.csv", "report.html")
ENGINEERING = re.compile(r"(?<![a-z])(eng|engr|engineering|nom|nominal)(?![a-z])", re.IGNORECASE)
Test = str | PathLike[str] | Mapping[str, Any]


def calibrate(
    *tests: Test,
    strain: str = "strain",
    stress: str = "stress",
    backstresses: int = 2,
    nu: float | None = None,
    modulus: float | None = None,
    strain_unit: str | None = None,
    engineering: bool = False,
    out: str | Path | None = None,
) -> Calibration:
    """Fit elasticity, Voce's isotropic hardening and Chaboche's backstresses to uniaxial tests.

    Args:
        *tests: For each test a CSV file or a workbook, or a mapping of names to columns. Each starts unloaded.
        strain: The name of the column of total strain, which is positive in tension.
        stress: The name of the column of stress. The material is in its unit.
        backstresses: The number of backstresses, from 0 to 5.
        nu: Poisson's ratio, which these tests do not measure. The default is 0.3, with a warning.
        modulus: A value at which to hold Young's modulus. By default it is measured.
        strain_unit: `ratio`, `percent` or `microstrain`. The default is the unit in the column's label, or a ratio.
        engineering: Whether the columns are engineering values, which are then converted to true ones.
        out: A folder for the material, the fitted curves and a report.

    Returns:
        The calibration. Its `material` goes into a `Problem`, its `error` is the relative error of stress, its
        `warnings` say what the tests do not determine, and its `summary` is what `--json` prints.

    Raises:
        InputError: If a test cannot be read or never yields, or its strain looks like per cent and has no unit.
    """
    if len(tests) == 1 and isinstance(tests[0], list | tuple):
        tests = tuple(tests[0])
    _check_options(len(tests), backstresses, nu, modulus, strain_unit)
    if out is not None:
        _check_folder(Path(out), tests)
    coupons = []
    for number, test in enumerate(tests, 1):
        name = str(test) if isinstance(test, str | PathLike) else f"test {number}"
        with located(name):
            coupons.append(_coupon(name, _record(test, strain, stress), strain_unit, engineering))
    with threadpool_limits(1):  # the matrices have a dozen columns, so threads only wait for each other
        result = calibrate_coupons(coupons, backstresses, None if nu is None else float(nu), modulus)
    for message in result.warnings:
        warnings.warn(message, InputWarning, stacklevel=2)
    if out is not None:
        _write(result, Path(out))
    return result


def _check_options(tests: int, backstresses: int, nu: float | None, modulus: float | None, unit: str | None) -> None:
    if not tests:
        raise InputError("give at least one test.")
    if not isinstance(backstresses, Integral) or not 0 <= backstresses <= MAX_BACKSTRESSES:
        raise InputError(f"backstresses must be a whole number from 0 to {MAX_BACKSTRESSES}, not {backstresses}.")
    if nu is not None and not -1 < nu < 0.5:
        raise InputError(f"nu must be above -1 and below 0.5, not {nu}.")
    if modulus is not None and not 0 < modulus < math.inf:
        raise InputError(f"modulus must be a positive number, not {modulus}.")
    if unit is not None:
        choose(STRAIN_UNITS, unit, "strain_unit")


def _check_folder(out: Path, tests: tuple[Test, ...]) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file. Name a folder.")
    inputs = {Path(test).resolve() for test in tests if isinstance(test, str | PathLike)}
    present = [out / name for name in FILES if (out / name).exists()]
    if others := [path.name for path in present if not (out / SUMMARY).exists() or path.resolve() in inputs]:
        raise InputError(f"{out}: {listing(others)} would be overwritten. Name a new folder.")


def _record(test: Test, strain: str, stress: str) -> Record:
    if isinstance(test, str | PathLike):
        return read_test(Path(test), strain, stress)
    if not hasattr(test, "keys"):
        raise InputError('give the path of a file, or columns by name, as in {"strain": ..., "stress": ...}.')
    columns = []
    for name in (strain, stress):
        if name not in test:
            raise InputError(f'there is no column "{name}". {suggest(name, map(str, test.keys()))}')
        try:
            columns.append(np.array(test[name], dtype=float))
        except (TypeError, ValueError):
            raise InputError(f'the column "{name}" is not a list of numbers.') from None
    return Record(columns[0], columns[1], strain, stress)


def _coupon(name: str, record: Record, unit: str | None, engineering: bool) -> Coupon:
    coupon, notes = prepare(name, record.strain, record.stress, unit, record.strain_unit, engineering), []
    labels = f"{record.strain_label} {record.stress_label}"
    if unit is None and record.strain_unit:
        notes.append(f"The strain is read as {record.strain_unit}, as its label says.")
    if engineering and "true" in labels.casefold():
        notes.append("A column is labelled as true, but --engineering converts both as engineering values.")
    elif not engineering and ENGINEERING.search(labels):
        notes.append("A column is labelled as engineering, but is fitted as true. Give --engineering to convert both.")
    elif not engineering and "true" not in labels.casefold() and np.abs(coupon.curve[0]).max() > 0.05:
        notes.append("Its strain and stress are taken as true values. If they are not, give --engineering.")
    return replace(coupon, notes=[*notes, *coupon.notes])


def _write(result: Calibration, out: Path) -> None:
    from plasolver.reports.calibration import calibration_report  # Matplotlib is slow to import

    report = calibration_report(result)
    write_text(out / SUMMARY, json.dumps(result.summary, indent=2) + "\n")
    write_text(out / "material.yaml", problem_file_text(result))
    write_text(out / "material.inp", abaqus_text(result))
    rows = (
        (number, row, *values)
        for number, test in enumerate(result.tests, 1)
        for row, values in enumerate(
            np.column_stack([*test.curve, result.parameters.stress(test.curve[0])]).tolist(), test.used.start + 1
        )
    )
    write_csv(out / "fit.csv", ["test", "row", "strain", "stress", "fitted_stress"], rows)
    write_text(out / "report.html", report)
