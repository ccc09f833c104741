"""Names for the sets, fields and columns that a deck needs beside its own."""

from collections.abc import Iterable
from itertools import count

import numpy as np

from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import match_name


def add_set(sets: dict[str, np.ndarray], wanted: str, members: np.ndarray, mesh: Mesh) -> str:
    """The name in `sets` of a set of just these members: `wanted`, or one like it. It is added if there is none."""
    name = match_name(wanted, sets)
    if name is None or not np.array_equal(sets[name], members):
        name = fresh(wanted, [*sets, *mesh.node_sets, *mesh.cell_sets, *mesh.facet_sets])
        sets[name] = members
    return name


def fresh(name: str, taken: Iterable[str]) -> str:
    """`name`, or else "name (2)" and so on."""
    folded = {other.casefold() for other in taken}
    candidates = (f"{name} ({number})" if number > 1 else name for number in count(1))
    return next(candidate for candidate in candidates if candidate.casefold() not in folded)
