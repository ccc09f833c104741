defaults:
  - _plate
  - _self_

name: m_g_p_soft
hole: {kind: random, radius: [0.5, 0.8], roughness: 0.3, largest: 1.6, shared_by: 1} # ours
material: # the ranges are ours
  E: [700.0, 1300.0]
  nu: [0.25, 0.35]
  H: [3.0, 7.0]
  C: [3.0, 7.0]
path: {kind: cyclic, steps: 40, size: [0.3, 1.0]} # ours
correction: 1.0e-4
learning_rate: 5.0e-4
paper_errors: null
