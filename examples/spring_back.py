"""A perfectly plastic beam is bent to four times its yield curvature, and released.

In pure bending a rectangular section carries M = 1.5 My (1 - (ky / k)^2 / 3), where My and ky are the moment and
curvature at first yield. It springs back elastically by M / EI, and keeps the rest of its curvature.
"""

import numpy as np

import plasolver as ps

E, YIELD_STRESS, DEPTH, LENGTH = 200e3, 250.0, 10.0, 1.0  # MPa and mm; a short slice of the beam is enough
YIELD_CURVATURE, YIELD_MOMENT = 2 * YIELD_STRESS / (E * DEPTH), YIELD_STRESS * DEPTH**2 / 6


def beam(layers: int = 40, columns: int = 4) -> ps.Mesh:
    x, y = np.meshgrid(np.linspace(0, LENGTH, columns + 1), np.linspace(-DEPTH / 2, DEPTH / 2, layers + 1))
    node = np.arange(x.size).reshape(x.shape)
    cells = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], -1).reshape(-1, 4)
    return ps.Mesh(np.stack([x.ravel(), y.ravel()], -1), cells, node_fields={"lever": y.ravel()})


def main() -> dict[str, float]:
    mesh, curvature = beam(), np.array([1, 2, 3, 4, 3, 2.25])  # in units of the yield curvature
    boundary = [
        ps.Displacement({"x": 0}, ux=0),
        ps.Displacement({"x": 0, "y": 0}, uy=0),
        ps.Displacement({"x": LENGTH}, ux=ps.Scaled("lever", "rotation")),  # the end section stays plane
    ]
    steel, history = ps.Material(E, 0.3, YIELD_STRESS), {"rotation": curvature * YIELD_CURVATURE * LENGTH}
    solution = ps.solve(ps.Problem(mesh, steel, boundary, history, analysis="plane_stress"))

    end = solution.points[:, 0] == LENGTH
    moment = solution.force[:, end, 0] @ solution.points[end, 1] / YIELD_MOMENT
    kept = float(np.interp(0, moment[:2:-1], curvature[:2:-1]))  # where the unloading line crosses M = 0
    theory = 1.5 * (1 - 1 / 48)
    print(f"peak moment {moment[3]:.3f} My, theory {theory:.3f} My")
    print(f"curvature kept {kept:.3f} ky, theory {4 - theory:.3f} ky")
    return {"moment": moment[3], "curvature": kept}


if __name__ == "__main__":
    main()
