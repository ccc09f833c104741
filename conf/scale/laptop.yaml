# @package _global_
scale: laptop
data:
  train: 900
  validation: 4
  test: 20
  mesh: {nodes: [400, 1500], aspect: [3.0, 6.0], grading: [1.5, 5.0], jitter: [0.0, 0.25]}
  test_mesh: {nodes: [600, 1500], aspect: [4.0, 4.0], grading: [6.0, 6.0], jitter: [0.0, 0.0]}
trainer: {max_steps: 6000}
