"""A hardening curve of your own: Swift's power law, flow stress = yield_stress (1 + peeq / offset)^n.

A bar under the stress s then has the plastic strain offset ((s / yield_stress)^(1 / n) - 1).
"""

from dataclasses import dataclass

from torch import Tensor

import plasolver as ps


@dataclass(frozen=True)
class Swift(ps.Hardening):
    """The flow stress is `yield_stress + H * curve`, so `H = yield_stress` gives Swift's law."""

    offset: float
    n: float

    def curve(self, peeq: Tensor) -> Tensor:
        return (1 + peeq / self.offset) ** self.n - 1

    def slope(self, peeq: Tensor) -> Tensor:
        return self.n / self.offset * (1 + peeq / self.offset) ** (self.n - 1)

    def integral(self, peeq: Tensor) -> Tensor:
        return self.offset / (self.n + 1) * ((1 + peeq / self.offset) ** (self.n + 1) - 1) - peeq


def main() -> dict[str, float]:
    steel = ps.Material(E=200e3, nu=0.3, yield_stress=200, H=200, hardening=Swift(offset=0.004, n=0.2))
    bar = ps.Mesh(points=[[0, 0], [1, 0], [1, 1], [0, 1]], cells=[[0, 1, 2, 3]])
    boundary = [ps.Displacement({"x": 0}, ux=0), ps.Displacement({"y": 0}, uy=0), ps.Traction({"x": 1}, ["s", 0])]
    solution = ps.solve(ps.Problem(bar, steel, boundary, {"s": [250, 300]}, analysis="plane_stress"))

    peeq = solution.peeq[-1, 0]
    print(f"PEEQ at 300 MPa {peeq:.6f}, closed form {0.004 * (1.5**5 - 1):.6f}")
    return {"peeq": peeq}


if __name__ == "__main__":
    main()
