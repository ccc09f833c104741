"""A thick cylinder under internal pressure, from the elastic range to collapse.

While it is elastic, the bore moves as Lame's solution says. A perfectly plastic cylinder in plane strain collapses at
the pressure (2 / sqrt 3) yield_stress ln(b / a) (Hill, The Mathematical Theory of Plasticity, 1950).
"""

import numpy as np

import plasolver as ps

INNER, OUTER = 100.0, 200.0  # mm
STEEL = ps.Material(E=210e3, nu=0.3, yield_stress=240)  # MPa


def quarter_ring(count: int = 12) -> ps.Mesh:
    radius, angle = np.meshgrid(np.linspace(INNER, OUTER, count + 1), np.linspace(0, np.pi / 2, count + 1))
    node = np.arange(radius.size).reshape(radius.shape)
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle)], -1).reshape(-1, 2)
    cells = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], -1).reshape(-1, 4)
    return ps.Mesh(points, cells, node_sets={"bore": node[:, 0]})


def main() -> dict[str, float]:
    pressures = np.r_[50, 100, 150, np.arange(180, 201)]
    boundary = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Pressure("bore", "p")]
    problem = ps.Problem(quarter_ring(), STEEL, boundary, {"p": pressures}, element="bbar")
    try:
        solution = ps.solve(problem)
    except ps.ConvergenceError as collapse:
        solution = collapse.solution  # the steps that had an equilibrium

    expansion, carried = solution.displacement[0, 0, 0], pressures[solution.summary.steps - 1]
    lame = 1.3 * 50 * INNER / 210e3 * (0.4 * INNER**2 + OUTER**2) / (OUTER**2 - INNER**2)
    hill = 2 / 3**0.5 * 240 * np.log(OUTER / INNER)
    print(f"expansion at 50 MPa {expansion:.4f} mm, Lame {lame:.4f} mm")
    print(f"last pressure carried {carried} MPa, Hill {hill:.1f} MPa")
    return {"expansion": expansion, "collapse": carried}


if __name__ == "__main__":
    main()
