"""The stress concentration at a circular hole in a wide sheet under tension.

Kirsch's elastic solution has the hoop stress 3 S at the side of the hole, and -S at its top, for a remote stress S
along y. The sheet therefore starts to yield at a third of its yield stress.
"""

import numpy as np

import plasolver as ps

YIELD_STRESS = 300.0  # MPa


def quarter_sheet(half_width: float = 40.0, rings: int = 40, sectors: int = 32) -> ps.Mesh:
    """The hole has the radius 1. The cells grow from it to the edges of the square."""
    share, angle = np.meshgrid(np.linspace(0, 1, rings + 1) ** 2, np.linspace(0, np.pi / 2, sectors + 1))
    radius = (half_width / np.maximum(np.cos(angle), np.sin(angle))) ** share
    node = np.arange(radius.size).reshape(radius.shape)
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle)], -1).reshape(-1, 2)
    cells = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], -1).reshape(-1, 4)
    return ps.Mesh(points, cells, cell_sets={"side": [0], "top": [(sectors - 1) * rings]})


def main() -> dict[str, float]:
    mesh, remote = quarter_sheet(), YIELD_STRESS * np.array([0.32, 0.35])
    boundary = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Traction({"y": 40}, [0, "S"])]
    steel = ps.Material(E=200e3, nu=0.3, yield_stress=YIELD_STRESS, H=2e3)
    solution = ps.solve(ps.Problem(mesh, steel, boundary, {"S": remote}, analysis="plane_stress"))

    factors = solution.stress[0] / remote[0]
    side, top = factors[mesh.cell_sets["side"][0], 1], factors[mesh.cell_sets["top"][0], 0]
    before, after = solution.peeq.max(1)
    print(f"hoop stress / S: {side:.2f} at the side (Kirsch 3), {top:.2f} at the top (Kirsch -1)")
    print(f"largest PEEQ: {before:.1e} at 0.32 of the yield stress, {after:.1e} at 0.35")
    return {"side": side, "top": top, "peeq_before": before, "peeq_after": after}


if __name__ == "__main__":
    main()
