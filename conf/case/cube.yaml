# Ours: the paper has no 3D case.
name: cube
kind: cube
steps: 40
radius: [0.6, 1.2]
size: [0.3, 1.0]
material:
  E: [700.0, 1300.0]
  nu: [0.25, 0.35]
  yield_stress: 50.0
  H: [300.0, 700.0]
  C: [300.0, 700.0]
  hardening: linear
  rate: 1.0
  law: null # J2, or a law of your own: {name: CLASS, CONSTANT: VALUE}
correction: 1.0e-4
learning_rate: 5.0e-4
paper_errors: null
