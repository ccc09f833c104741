defaults:
  - _plate
  - _self_

name: p_cy
hole: {kind: circle, radius: 0.65}
path: {kind: cyclic, steps: 40, size: [0.3, 1.0]} # ours
correction: 1.0e-5
learning_rate: 2.0e-4
paper_errors: [0.0080, 0.0196, 0.0216, 0.0426]
