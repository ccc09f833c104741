"""`plasolver compile`: small problems of every kind are solved, so that no later solve has to compile a kernel."""

import compileall
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from plasolver.compiling import LOG, PACKAGE
from plasolver.errors import InputWarning
from plasolver.materials.hardening import Saturating, Tabulated
from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.constraints import Periodic
from plasolver.mechanics.elements import HEX8, QUAD4
from plasolver.mechanics.fields import DERIVED
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import PointCloud
from plasolver.networks.transolver import Transolver
from plasolver.solvers.quasi_newton import QuasiNewton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System
from plasolver.workflows.calibrating import calibrate
from plasolver.workflows.predicting import predict
from plasolver.workflows.reducing import reduce
from plasolver.workflows.solving import solve

STEEL = Material(200_000, 0.3, 250, H=2000, C=5000)
# One shipped model of each kind, with the dimension of its problems.
MODELS = {"general": 2, "m_g_p_n_direct": 2, "m_g_p_n_modal": 2, "m_g_p_soft_modal": 2, "cube_modal": 3}


def compile_kernels() -> None:
    """Kernels that are in the cache already are only loaded."""
    compileall.compile_dir(PACKAGE, quiet=2)  # pip makes no bytecode for an editable install
    LOG.disabled = True  # the progress bar says what is happening
    jobs: list[Callable[[], object]] = [partial(_solve, problem) for problem in _sample_problems()]
    jobs += [partial(_solve, _bar(dim), method="operator", model=name) for name, dim in MODELS.items()]
    jobs += [
        partial(_solve, _bar(2), solver="newton"),
        partial(_solve, _bar(2), method="warm"),
        partial(_reduce, _bar(2)),
        partial(_reduce, replace(_bar(2), analysis="plane_stress")),
        partial(_use_large_solvers, 2, 60),
        partial(_use_large_solvers, 3, 8),
        _calibrate,
        _differentiate,
        _backpropagate,
        _solve_on_threads,
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        for job in tqdm(jobs, "Compiling", unit="problem", delay=1):
            job()


def _sample_problems() -> Iterator[Problem]:
    plane, solid = _bar(2), _bar(3)
    yield plane
    yield solid
    yield replace(plane, analysis="plane_stress", probes={"centre": [2, 2]})
    yield replace(plane, analysis="axisymmetric", element="bbar", substeps="auto")
    yield replace(plane, constraints=[Periodic({"y": 0}, {"y": 4})])
    yield replace(solid, element="incompatible")
    yield replace(plane, material=replace(STEEL, expansion=1e-5), temperature=10)
    yield replace(plane, material=replace(STEEL, backstress=[(20_000, 200)]))
    yield replace(plane, material=replace(STEEL, hardening=Saturating()))
    yield replace(plane, material=Material(200_000, 0.3, hardening=Tabulated(((0, 250), (1, 500)))))


def _solve(problem: Problem, **options: str) -> None:
    solution = solve(problem, **options)  # type: ignore[arg-type]
    for name in DERIVED:
        getattr(solution, name)


def _solve_on_threads() -> None:
    """The solid is large enough for its factorisation to be shared out."""
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        _solve(replace(_bar(3, cells_along=15), history={"pull": [0.004]}))
    finally:
        torch.set_num_threads(threads)


def _use_large_solvers(dim: int, cells: int) -> None:
    """Factors in float32 and int16, and multigrid of more than one level."""
    for uses_multigrid in (False, True):
        system = System(_bar(dim, cells))
        system.stiffness.uses_multigrid, rest = uses_multigrid, system.at_rest()
        list(load_steps(system, QuasiNewton()))
        system.tangent_factor(rest.displacement, rest.step.state, is_rough=True).solve(rest.residual + 1, 1e-6)


def _calibrate() -> object:
    strain = np.linspace(0, 0.02, 100)
    return calibrate({"strain": strain, "stress": np.minimum(2e5 * strain, 250 + 1e3 * strain)}, backstresses=0)


def _differentiate() -> None:
    H: Any = torch.tensor(2000.0, dtype=torch.float64, requires_grad=True)
    stress: Any = solve(replace(_bar(2), material=replace(STEEL, H=H)), differentiable=True).stress
    stress.sum().backward()


def _reduce(problem: Problem) -> object:
    return predict(reduce(problem, error=0.2), [problem])[0].stress


def _backpropagate() -> None:
    cloud = PointCloud(torch.ones(4, 2), torch.zeros(4, 2), torch.ones(4), [4])
    Transolver(2, 2, 1, 2, 1, 1)(cloud).sum().backward()


def _bar(dim: int, cells_along: int = 4) -> Problem:
    """A square or a cube of side 4, clamped at one end and pulled past its yield strain."""
    corners = (QUAD4 if dim == 2 else HEX8).nodes > 0
    nodes = np.array(list(product(range(cells_along), repeat=dim)))[:, None] + corners
    points, cells = np.unique(nodes.reshape(-1, dim), axis=0, return_inverse=True)
    supports = [Displacement({"x": 0}, *[0] * dim), Displacement({"x": 4}, "pull")]  # type: ignore[arg-type]
    return Problem(
        Mesh(4 * points / cells_along, cells.reshape(-1, len(corners))), STEEL, supports, {"pull": [0.01, 0.02, 0.0]}
    )
