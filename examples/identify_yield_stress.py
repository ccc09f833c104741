"""Recover a field of yield stress from measured displacements.

A plate has a soft spot, as a weld leaves. It is pulled past yield, and a camera measures the displacement of each node
with some noise. Here the measurement is simulated, so the field that L-BFGS finds can be compared with the true one.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

import plasolver as ps

LENGTH, WIDTH, NOMINAL, NOISE = 40.0, 20.0, 300.0, 1e-4  # mm and MPa
SMOOTHING = 20.0


def plate(columns: int = 12, rows: int = 6) -> ps.Mesh:
    x, y = np.meshgrid(np.linspace(0, LENGTH, columns + 1), np.linspace(0, WIDTH, rows + 1))
    node = np.arange(x.size).reshape(x.shape)
    cells = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], -1).reshape(-1, 4)
    return ps.Mesh(np.stack([x.ravel(), y.ravel()], -1), cells)


def displacement(mesh: ps.Mesh, strength: Tensor) -> Tensor:
    """The load is a force. Under a prescribed displacement, the level of the yield stress would hardly show."""
    steel = ps.Material(E=200e3, nu=0.3, yield_stress="strength", H=20e3)
    boundary = [
        ps.Displacement({"x": 0}, ux=0),
        ps.Displacement({"x": 0, "y": 0}, uy=0),
        ps.Traction({"x": LENGTH}, ["pull", 0]),
    ]
    mesh = replace(mesh, node_fields={"strength": strength})
    problem = ps.Problem(mesh, steel, boundary, {"pull": [330, 380]}, analysis="plane_stress")
    return ps.solve(problem, differentiable=True).displacement


def main() -> dict[str, float]:
    mesh = plate()
    true = torch.tensor(NOMINAL - 80 * np.exp(-np.sum((mesh.points - [24, 12]) ** 2, axis=1) / 8**2))
    exact = displacement(mesh, true)
    measured = exact + NOISE * torch.tensor(np.random.default_rng(0).normal(size=exact.shape))

    logarithm = torch.zeros(len(mesh.points), dtype=torch.float64, requires_grad=True)  # keeps the field positive
    optimiser = torch.optim.LBFGS([logarithm], max_iter=40, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        misfit = (displacement(mesh, NOMINAL * logarithm.exp()) - measured) / NOISE
        # Strains are far better conditioned than displacements, so compare the differences along the cells' edges.
        edges = misfit[:, mesh.cells].diff(dim=2)
        value = edges.square().mean() + SMOOTHING * logarithm[mesh.cells].diff(dim=1).square().mean()
        value.backward()
        return value

    optimiser.step(loss)
    found = NOMINAL * logarithm.detach().exp()
    error = float((found - true).square().mean().sqrt())
    print(f"lowest yield stress {found.min():.0f} MPa, true {true.min():.0f} MPa; RMS error {error:.1f} MPa")
    return {"lowest": float(found.min()), "true_lowest": float(true.min()), "error": error}


if __name__ == "__main__":
    main()
