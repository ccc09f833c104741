"""Columns of numbers from a CSV file or an Excel workbook, as spreadsheets, test machines and people write them."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from plasolver.errors import InputError, listing, located
from plasolver.io.tables.layout import folded, strain_unit
from plasolver.io.tables.table import Table, read_table
from plasolver.io.text import excerpt
from plasolver.materials.hardening import Tabulated

STRAIN_WORDS = (("peeq",), ("plastic",), ("strain", "eps"))
STRESS_WORDS = (("true stress", "flow stress"), ("stress", "sig"))


def read_columns(path: str | Path, wanted: Collection[str] = ()) -> dict[str, np.ndarray]:
    """Read the columns of a table, such as the `history` of a problem.

    Args:
        path: A CSV file or an .xlsx workbook. `test.xlsx#Run 2` names a sheet.
        wanted: The names of the columns that you need, in any letter case. They identify the header and the sheet.

    Returns:
        Each column that has a number in every row, by its name, with shape (row,). Units are not converted.

    Raises:
        InputError: If the file is missing or damaged, or a wanted column lacks a number in some row.
    """
    with located(path):
        table, needed = read_table(Path(path), wanted), {folded(name) for name in wanted}
        names, columns, faults = table.header.fields, {}, []
        for index, name in enumerate(names):
            if folded(name) in needed and name in names[:index]:
                raise InputError(f"{table.header.place}: two columns are named {excerpt(name)}. Rename one.")
            try:
                if name:
                    columns[name] = table.numbers(index)
            except InputError as error:
                if folded(name) in needed:
                    raise
                faults.append(error)
        if not columns:
            raise faults[0]
        return columns


def read_hardening(path: str | Path) -> Tabulated:
    """Read a hardening curve from a table of equivalent plastic strain and flow stress.

    Args:
        path: A CSV file or an .xlsx workbook. Two columns may come in either order, with or without a header. Among
            more, name them `peeq` and `stress`. A strain labelled as `%` or microstrain is converted to a ratio.

    Returns:
        The curve, for the `hardening` of a `Material`.

    Raises:
        InputError: If the file is missing or damaged, or the curve does not start at (0, yield stress) and rise.
    """
    with located(path):
        table = read_table(Path(path), ("peeq", "stress"), needs_header=False)
        strain, stress = _curve_columns(table)
        peeq, flow_stress = table.numbers(strain), table.numbers(stress)
        if peeq[0] == 0 == flow_stress[0]:
            raise InputError(
                "the curve starts at zero stress, as one of total strain does. Give the plastic strain, which is "
                "strain - stress / E, and start at the yield stress."
            )
        scale = {None: 1, "percent": 100, "microstrain": 1e6}[strain_unit(table.label(strain))]
        return Tabulated(tuple(zip(peeq / scale, flow_stress, strict=True)))


def _curve_columns(table: Table) -> tuple[int, int]:
    """The indices of strain and stress: by their names, or else the strain is the one of two that starts at zero."""
    names = {index: folded(table.header.field(index)) for index in table.numeric_columns()}
    stress = _named(names, STRESS_WORDS)
    strain = _named({index: name for index, name in names.items() if index != stress}, STRAIN_WORDS)
    if strain is not None and stress is not None:
        return strain, stress
    if len(names) != 2:
        found = listing(excerpt(table.header.field(index)) for index in names)
        raise InputError(f"cannot tell the curve from the columns {found}. Name two columns `peeq` and `stress`.")
    first, second = names
    return (second, first) if table.numbers(second)[0] == 0 != table.numbers(first)[0] else (first, second)


def _named(names: dict[int, str], choices: tuple[tuple[str, ...], ...]) -> int | None:
    exact = [index for index, name in names.items() if name == choices[-1][0]]
    for words in choices:
        if len(found := [index for index, name in names.items() if any(word in name for word in words)]) == 1:
            return found[0]
    return exact[0] if len(exact) == 1 else None
