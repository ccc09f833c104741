defaults:
  - _plate
  - _self_

name: p_ul
hole: {kind: circle, radius: 0.65}
path: {kind: wandering, steps: 40, legs: 5, ranges: [[0.0, 1.0], [0.0, 1.0]]} # legs and ranges are ours
correction: 1.0e-5
learning_rate: 2.0e-4
paper_errors: [0.0051, 0.0132, 0.0211, 0.0213]
