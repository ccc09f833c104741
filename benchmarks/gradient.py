"""The cost of a value and its gradient against that of a solve, on the plate at 10,000 nodes, beside torch-fem."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from benchmarks.measure import fastest, gigabytes, in_fresh_process, limit_threads, show, timed
from benchmarks.peers import HAS_TORCH_FEM
from benchmarks.problems import FACTOR, PULL, TOLERANCE, plate, solve
from plasolver.mechanics.problem import Problem

NODES = 10_000
PARAMETERS = ("yield stress", "a field of yield stress", "the material and the history", "node positions")


def leaf(value: object) -> Any:
    return torch.tensor(np.asarray(value, dtype=float), requires_grad=True)


def with_parameters(problem: Problem, kind: str) -> tuple[Problem, list[Tensor]]:
    mesh, material = problem.mesh, problem.materials[0]
    if kind == "yield stress":
        return replace(problem, material=replace(material, yield_stress=(own := leaf(material.yield_stress)))), [own]
    if kind == "a field of yield stress":
        mesh = replace(mesh, node_fields={"strength": (own := leaf(np.full(len(mesh.points), material.yield_stress)))})
        return replace(problem, mesh=mesh, material=replace(material, yield_stress="strength")), [own]
    if kind == "node positions":
        return replace(problem, mesh=replace(mesh, points=(own := leaf(mesh.points)))), [own]
    numbers: dict = {name: leaf(value) for name, value in material.parameters().items()}
    history = {name: leaf(column) for name, column in problem.history.items()}
    return replace(problem, material=replace(material, **numbers), history=history), [
        *numbers.values(),
        *history.values(),
    ]


def value_and_gradient(problem: Problem, kind: str) -> tuple[Tensor, ...]:
    """The loss has a term in every step, so no step's linear solve can be skipped."""
    problem, parameters = with_parameters(problem, kind)
    loss = torch.as_tensor(solve(problem, differentiable=True).displacement).square().sum()
    return torch.autograd.grad(loss, parameters)


def torch_fem(problem: Problem, differentiable: bool) -> float:
    """The derivative with respect to the yield stress."""
    from torchfem import Planar
    from torchfem.materials import IsotropicPlasticityPlaneStrain

    material: Any = problem.materials[0]
    loading = problem.loading
    torch.set_default_dtype(torch.float64)
    try:
        H, yield_stress = float(material.H), leaf(material.yield_stress).requires_grad_(differentiable)
        law = IsotropicPlasticityPlaneStrain(material.E, material.nu, lambda q: yield_stress + H * q, lambda q: H)
        model = Planar(torch.from_numpy(problem.mesh.points), torch.from_numpy(problem.mesh.cells), law)
        model.constraints = torch.from_numpy(loading.fixed)
        model.displacements = torch.from_numpy(np.tensordot(list(PULL.values()), loading.displacement, 1))
        options: dict[str, Any] = {"max_iter": 50, "rtol": TOLERANCE, "return_intermediate": True}
        parameters = yield_stress if differentiable else None
        displacement = model.solve(torch.from_numpy(np.r_[0, FACTOR]), differentiable_parameters=parameters, **options)[
            0
        ]
        return float(torch.autograd.grad(displacement.square().sum(), yield_stress)[0]) if differentiable else 0.0
    finally:
        torch.set_default_dtype(torch.float32)


def measured(function: Callable[[Problem], object], threads: int) -> tuple[float, float, object]:
    """Seconds, the rise of the peak of memory in GB, and the result. A small plate first loads all that is needed."""
    limit_threads(threads)
    function(plate(200))
    problem, before = plate(NODES), gigabytes()[0]
    seconds, result = timed(partial(function, problem))
    return seconds, gigabytes()[1] - before, result if isinstance(result, float) else None


def run() -> None:
    problem, threads = plate(NODES), torch.get_num_threads()
    functions: dict[str, Callable] = {"solve": solve} | {k: partial(value_and_gradient, kind=k) for k in PARAMETERS}
    seconds = fastest({name: partial(function, problem) for name, function in functions.items()}, rounds=2)
    memory = {name: in_fresh_process(measured, function, threads)[1] for name, function in functions.items()}
    rows = [(n, seconds[n], seconds[n] / seconds["solve"], memory[n], memory[n] / memory["solve"]) for n in functions]
    show(("with respect to", "seconds", "times a solve", "GB", "times a solve's"), rows)

    material = problem.materials[0]
    value = float(material.yield_stress or 0)
    up, down = (
        np.square(
            solve(replace(problem, material=replace(material, yield_stress=value * factor)), tol=1e-12).displacement
        )
        for factor in (1 + 1e-6, 1 - 1e-6)
    )
    expected, found = (up - down).sum() / (2e-6 * value), float(value_and_gradient(problem, PARAMETERS[0])[0])
    peers = [("Plasolver", seconds["solve"], seconds[PARAMETERS[0]], memory[PARAMETERS[0]], abs(found / expected - 1))]
    if HAS_TORCH_FEM:
        plain, both = (
            in_fresh_process(measured, partial(torch_fem, differentiable=own), threads) for own in (False, True)
        )
        peers.append(("torch-fem", plain[0], both[0], both[1], abs(both[2] / expected - 1)))
    show(("program", "solve, s", "value and gradient, s", "GB", "error against central differences"), peers)
