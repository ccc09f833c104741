defaults:
  - _plate
  - _self_

name: m_g_p_n
hole: {kind: random, radius: [0.5, 0.8], roughness: 0.3, largest: 1.6, shared_by: 1} # ours
material: # the ranges are ours
  E: [700.0, 1300.0]
  nu: [0.25, 0.35]
  H: [300.0, 700.0]
  C: [300.0, 700.0]
  hardening: saturating
path: {kind: cyclic, steps: 40, size: [0.3, 1.0]} # ours
correction: 1.0e-4
learning_rate: 5.0e-4
paper_errors: [0.0158, 0.0580, 0.0852, 0.1096]
