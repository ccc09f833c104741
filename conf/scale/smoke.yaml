# @package _global_
scale: smoke
data:
  train: 6
  validation: 1
  test: 2
  mesh: {nodes: [80, 130], aspect: [3.0, 6.0], grading: [1.5, 4.0], jitter: [0.0, 0.2]}
  test_mesh: {nodes: [100, 100], aspect: [4.0, 4.0], grading: [5.0, 5.0], jitter: [0.0, 0.0]}
trainer: {max_steps: 40, log_every_n_steps: 5}
