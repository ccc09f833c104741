"""The Bauschinger effect: a bar is pulled past yield, and then compressed.

Isotropic hardening widens the elastic range, so the bar yields in compression at minus its peak stress. Kinematic
hardening moves the range, so the bar yields as soon as the stress has fallen by twice the initial yield stress.
"""

import numpy as np

import plasolver as ps

E, YIELD_STRESS, MODULUS = 200e3, 250.0, 20e3  # MPa
STRAIN = np.r_[0.01, np.linspace(0.01, -0.01, 41)[1:]]


def reverse_yield_stress(H: float, C: float) -> float:
    bar = ps.Mesh(points=[[0, 0], [1, 0], [1, 1], [0, 1]], cells=[[0, 1, 2, 3]])
    supports = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Displacement({"x": 1}, ux="u")]
    steel = ps.Material(E=E, nu=0.3, yield_stress=YIELD_STRESS, H=H, C=C)
    solution = ps.solve(ps.Problem(bar, steel, supports, {"u": STRAIN}, analysis="plane_stress"))

    # Follow the line of stress against PEEQ back to where the reverse flow began.
    stress, flow = solution.stress[:, 0, 0], solution.peeq[:, 0] - solution.peeq[0, 0]
    flowing = flow > 1e-9
    return float(np.polyfit(flow[flowing], stress[flowing], 1)[1])


def main() -> dict[str, float]:
    found = {"isotropic": reverse_yield_stress(H=MODULUS, C=0), "kinematic": reverse_yield_stress(H=0, C=MODULUS)}
    peak = YIELD_STRESS + E * MODULUS / (E + MODULUS) * (STRAIN[0] - YIELD_STRESS / E)
    print(f"isotropic: yields again at {found['isotropic']:.1f} MPa, theory {-peak:.1f} MPa")
    print(f"kinematic: yields again at {found['kinematic']:.1f} MPa, theory {peak - 2 * YIELD_STRESS:.1f} MPa")
    return found


if __name__ == "__main__":
    main()
