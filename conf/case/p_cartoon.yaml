defaults:
  - _plate
  - _self_

name: p_cartoon
hole: {kind: circle, radius: 0.65}
path: {kind: outline, steps: 80, size: [0.7, 1.0]} # figures and size are ours
correction: 1.0e-5
learning_rate: 2.0e-4
paper_errors: [0.0032, 0.0059, 0.0057, 0.0115]
