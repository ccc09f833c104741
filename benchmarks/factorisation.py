"""Our Cholesky factorisation against CHOLMOD with METIS, on the elastic stiffness of two solids of 20,000 nodes.

We factorise in float32 where that is accurate enough, and refine each solution. CHOLMOD works in float64.

CHOLMOD is under the GPL, and no extra installs it. On Debian, with the OpenBLAS that makes the comparison fair:

    apt-get install libsuitesparse-dev libopenblas0-pthread && pip install "scikit-sparse<0.5"
"""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import permutations
from unittest.mock import patch

import numpy as np
import torch
from scipy.sparse import csc_matrix

from benchmarks.measure import fastest, in_fresh_process, show
from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.elements import HEX8, TET10
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.solvers.linear.stiffness import Stiffness

HEADER = ("solid", "nodes", "part", "seconds", "CHOLMOD's seconds", "over CHOLMOD")
ROUNDS = 2


def run() -> None:
    if not find_spec("sksparse"):
        print("skipped: scikit-sparse is not installed. benchmarks/factorisation.py says how to install it.")
        return
    # CHOLMOD asks OpenMP for four threads whatever the setting, and only this limit, read at start-up, overrules it.
    with patch.dict(os.environ, OMP_THREAD_LIMIT=str(torch.get_num_threads())):
        show(HEADER, in_fresh_process(_table))


def _table() -> list[list[object]]:
    return [*_rows("hex8 block", _block()), *_rows("tet10 bracket", _bracket())]


def _rows(name: str, mesh: Mesh) -> Iterator[list[object]]:
    """Our analysis includes finding the matrix's pattern, which CHOLMOD is given. Assembly counts for neither."""
    from sksparse.cholmod import analyze

    problem = Problem(mesh, Material(1, 0.3, 1), [Displacement({"x": 0}, 0, 0, 0)])
    body, rest = problem.body, problem.body.at_rest()
    arguments = (body.basis, problem.loading.fixed, mesh.points)
    ours = Stiffness(*arguments)
    matrix = ours.assemble(body.tangent(rest.displacement, rest.state))
    lower = csc_matrix(matrix, dtype=float)
    theirs = analyze(lower, mode="supernodal", ordering_method="metis")
    functions = {
        "our whole": lambda: Stiffness(*arguments).factorise(matrix),
        "their whole": lambda: analyze(lower, mode="supernodal", ordering_method="metis").cholesky_inplace(lower),
        "our numeric": lambda: ours.factorise(matrix),
        "their numeric": lambda: theirs.cholesky(lower),
    }
    seconds = fastest(functions, ROUNDS)
    whole, numeric = (np.array([seconds[f"our {part}"], seconds[f"their {part}"]]) for part in ("whole", "numeric"))
    for part, (own, other) in {"ordering and analysis": whole - numeric, "numeric": numeric, "both": whole}.items():
        yield [name, f"{len(mesh.points):,}", part, own, other, own / other]


def _block() -> Mesh:
    return _on_grid(np.argwhere(np.ones((34, 25, 21))), (HEX8.nodes[None] > 0).astype(int))


def _bracket() -> Mesh:
    """An L of cubes, each cut into six tetrahedra about its diagonal."""
    cubes = np.argwhere(np.ones((24, 24, 7)))
    paths = [np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(axes)]], 0) for axes in permutations(range(3))]
    corners = np.array([path if np.linalg.det(path[1:]) > 0 else path[[0, 2, 1, 3]] for path in paths])
    offsets = np.rint(2 * TET10.nodes @ corners[:, 1:]).astype(int)
    return _on_grid(2 * cubes[cubes[:, :2].min(1) < 8], offsets)


def _on_grid(origins: np.ndarray, offsets: np.ndarray) -> Mesh:
    """Cells with the nodes `offsets`, shape (cell, node, 3), repeated at each origin."""
    points, cells = np.unique((origins[:, None, None] + offsets).reshape(-1, 3), axis=0, return_inverse=True)
    return Mesh(points.astype(float), cells.reshape(-1, offsets.shape[1]))
