"""A constitutive law of your own: Armstrong and Frederick's nonlinear kinematic hardening.

The backstress q evolves as dq = 2/3 C d(plastic strain) - gamma q d(peeq). In uniaxial tension the stress then
saturates as yield_stress + (C / gamma) (1 - exp(-gamma peeq)), which this script checks.

This is a pattern for laws that Plasolver lacks. It has this one built in, as `Material(backstress=[(C, gamma)])`.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from torch import Tensor

import plasolver as ps

State = dict[str, Tensor]


@dataclass(frozen=True)
class ArmstrongFrederick(ps.Law):
    gamma: float

    extra_state: ClassVar = {"backstress": "tensor"}

    def update(self, strain: Tensor, state: State, properties: ps.Properties) -> tuple[Tensor, State]:
        """Backward Euler. The unknown is the plastic multiplier g, the increment of PEEQ."""
        G, C, backstress, peeq = properties.shear, properties.C, state["backstress"], state["peeq"]
        trial = properties.elastic_stress(strain - state["plastic_strain"])
        g = 0 * peeq
        for _ in range(8):  # Newton's method on the yield condition
            recall = 1 / (1 + self.gamma * g)
            relative = ps.deviator(trial) - recall * backstress
            norm = ps.tensor_norm(relative)
            direction = 1.5**0.5 * relative / norm
            excess = 1.5**0.5 * norm - (3 * G + C * recall) * g - properties.flow_stress(peeq + g)
            isotropic = properties.isotropic_modulus(peeq + g)
            slope = 3 * G + isotropic + recall**2 * (C - self.gamma * (direction * backstress).sum(0))
            g = (g + excess / slope).clamp(min=0)
        flow = g * direction
        after = {
            "plastic_strain": state["plastic_strain"] + flow,
            "peeq": peeq + g,
            "backstress": (backstress + 2 / 3 * C * flow) / (1 + self.gamma * g),
        }
        return trial - 2 * G * flow, after


def main() -> dict[str, float]:
    steel = ps.Material(E=200e3, nu=0.3, yield_stress=250, C=30e3, law=ArmstrongFrederick(gamma=150))
    square = ps.Mesh(points=[[0, 0], [1, 0], [1, 1], [0, 1]], cells=[[0, 1, 2, 3]])
    supports = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Displacement({"x": 1}, ux="pull")]
    history = {"pull": np.linspace(0, 0.015, 61)[1:]}
    solution = ps.solve(ps.Problem(square, steel, supports, history, analysis="plane_stress"))

    stress, peeq = solution.stress[-1, 0, 0], solution.peeq[-1, 0]
    exact = 250 + 30e3 / 150 * (1 - np.exp(-150 * peeq))
    backstress = solution.state["backstress"][-1, 0, 0]
    print(f"stress {stress:.1f} MPa, closed form {exact:.1f} MPa, backstress xx {backstress:.1f} MPa")
    return {"stress": stress, "peeq": peeq, "backstress": backstress}


if __name__ == "__main__":
    main()
