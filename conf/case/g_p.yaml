defaults:
  - _plate
  - _self_

name: g_p
hole: {kind: random, radius: [0.5, 0.8], roughness: 0.3, largest: 1.6, shared_by: 20} # ours
path: {kind: cyclic, steps: 40, size: [0.3, 1.0]} # ours
correction: 1.0e-4
learning_rate: 5.0e-4
paper_errors: [0.0090, 0.0504, 0.0698, 0.0855]
