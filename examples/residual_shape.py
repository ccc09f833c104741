"""Find the loads that leave a strip in a wanted shape after it has sprung back.

A cantilever is loaded by a moment and a force at its end, and released. It should stay as a circular arc. Beam theory
says that this takes no force, and gives the moment: with r = H / (E + H), the curvature k needs
M / My = r k + 1.5 (1 - r) (1 - 1 / (3 k^2)) and leaves k - M / My, in units of the curvature at first yield.
"""

import numpy as np
import torch
from scipy.optimize import brentq
from torch import Tensor

import plasolver as ps

E, YIELD_STRESS, H, DEPTH, LENGTH = 200e3, 250.0, 40e3, 2.0, 20.0  # MPa and mm
YIELD_CURVATURE, YIELD_MOMENT = 2 * YIELD_STRESS / (E * DEPTH), YIELD_STRESS * DEPTH**2 / 6
WANTED = 1.5  # in units of the yield curvature


def strip(columns: int = 10, layers: int = 12) -> ps.Mesh:
    x, y = np.meshgrid(np.linspace(0, LENGTH, columns + 1), np.linspace(-DEPTH / 2, DEPTH / 2, layers + 1))
    node = np.arange(x.size).reshape(x.shape)
    cells = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], -1).reshape(-1, 4)
    return ps.Mesh(np.stack([x.ravel(), y.ravel()], -1), cells)


def residual_deflection(mesh: ps.Mesh, moment: Tensor, force: Tensor) -> Tensor:
    """The loads are in units of those that would start yield at the root."""
    boundary = [
        ps.Displacement({"x": 0}, ux=0),
        ps.Displacement({"x": 0, "y": 0}, uy=0),
        ps.Moment("end", ["moment"]),
        ps.Force("end", [0, "force"]),
    ]
    problem = ps.Problem(
        mesh,
        ps.Material(E, 0.3, YIELD_STRESS, H),
        boundary,
        history={"moment": [moment * YIELD_MOMENT, 0], "force": [force * YIELD_MOMENT / LENGTH, 0]},
        analysis="plane_stress",
        element="incompatible",
        constraints=[ps.Coupling({"x": LENGTH}, "end", rigid=False)],
        reference_points={"end": [LENGTH, 0]},
    )
    return ps.solve(problem, differentiable=True).displacement[-1, :, 1]


def beam_theory() -> float:
    def moment(k: float) -> float:
        return (H * k + 1.5 * E * (1 - 1 / (3 * k**2))) / (E + H)

    return moment(brentq(lambda k: k - moment(k) - WANTED, 1, 100))


def main() -> dict[str, float]:
    mesh = strip()
    wanted = torch.tensor(WANTED * YIELD_CURVATURE * mesh.points[:, 0] ** 2 / 2)
    # Start past yield: a load that leaves no plastic strain leaves no gradient either.
    loads = torch.tensor([1.4, 0.5], dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS([loads], max_iter=20, tolerance_change=1e-7, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        value = ((residual_deflection(mesh, *loads) - wanted) / wanted.max()).square().mean()
        value.backward()
        return value

    optimiser.step(loss)
    moment, force = loads.tolist()
    print(f"moment {moment:.3f} My, beam theory {beam_theory():.3f} My; force {force:.3f} My / L, beam theory 0")
    return {"moment": moment, "force": force}


if __name__ == "__main__":
    main()
