# Autofrettage: a quarter of a thick pipe is pressed past yield and released, which leaves its bore in compression.
# Units: N, mm, MPa.
mesh: pipe.msh
element: reduced
material:
  E: 200000
  nu: 0.3
  hardening: [[0, 400], [0.002, 430], [0.01, 480], [0.05, 560]] # [peeq, stress]
history: pressure.csv
boundary:
  - {where: left, ux: 0}
  - {where: bottom, uy: 0}
  - {where: bore, pressure: p}
