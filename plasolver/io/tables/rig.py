"""The strain and stress of a uniaxial test, from the file of a test rig."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plasolver.errors import InputError, suggest
from plasolver.io.tables.layout import folded, strain_unit
from plasolver.io.tables.table import Table, read_table
from plasolver.io.text import excerpt

UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


@dataclass(frozen=True)
class Record:
    """The labels are each column's name and unit."""

    strain: np.ndarray
    stress: np.ndarray
    strain_label: str
    stress_label: str

    @property
    def strain_unit(self) -> str | None:
        """The unit that the label states, if it is not a ratio."""
        return strain_unit(self.strain_label)


def read_test(path: Path, strain: str, stress: str) -> Record:
    """A name may lack the unit in brackets that follows it in the file. Without a header, the names are 1, 2, ..."""
    table = read_table(path, (strain, stress), needs_header=not (strain.isdigit() and stress.isdigit()))
    first, second = _column(table, strain), _column(table, stress)
    if first == second:
        raise InputError(f"strain and stress are both the column {excerpt(strain)}. Name two columns.")
    return Record(table.numbers(first), table.numbers(second), table.label(first), table.label(second))


def _column(table: Table, name: str) -> int:
    fields = table.header.fields
    for spelling in (str, folded, lambda text: UNIT.sub("", folded(text))):
        found = [index for index, field in enumerate(fields) if spelling(field) in (name, folded(name))]
        if len(found) > 1:
            raise InputError(
                f"{table.header.place}: {len(found)} columns are named {excerpt(name)}. Rename one, or add its unit."
            )
        if found:
            return found[0]
    raise InputError(f"{table.header.place}: there is no column {excerpt(name)}. {suggest(name, filter(None, fields))}")
