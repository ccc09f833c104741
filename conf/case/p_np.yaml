defaults:
  - _plate
  - _self_

name: p_np
hole: {kind: circle, radius: 0.65}
path: {kind: non_proportional, steps: 40, end: [0.6, 1.0], fractions: [0.18, 0.82], noise: 0.1} # the noise is ours
correction: 1.0e-5
learning_rate: 2.0e-4
paper_errors: [0.0075, 0.0154, 0.0417, 0.0416]
