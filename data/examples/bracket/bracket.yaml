# A steel bracket, clamped at the top. Its tip is lifted, pushed down and lifted again. Units: N, mm, MPa.
mesh: bracket.msh
thickness: 40
element: bbar
material: {E: 210000, nu: 0.3, yield_stress: 355, H: 2000, C: 8000}
history: lift.csv
boundary:
  - {where: clamp, ux: 0, uy: 0}
  - {where: tip, uy: lift}
