# @package _global_
# A hundred epochs, on the one node layout that the paper uses for training and testing alike.
data:
  mesh: {nodes: [10000, 10000], aspect: [4.0, 4.0], grading: [6.0, 6.0], jitter: [0.0, 0.0]}
checkpoint: {every: 100}
trainer: {max_steps: 90000}
