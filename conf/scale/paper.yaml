# @package _global_
scale: paper
data:
  train: 900
  validation: 8
  test: 100
  loader_workers: 2
  mesh: {nodes: [9000, 11000], aspect: [3.0, 6.0], grading: [1.5, 5.0], jitter: [0.0, 0.25]}
  test_mesh: {nodes: [10000, 10000], aspect: [4.0, 4.0], grading: [6.0, 6.0], jitter: [0.0, 0.0]}
checkpoint: {every: 1000}
trainer: {max_steps: 100000}
