# @package _global_
# The network's time is part of every prediction, so it keeps the size that it has at scale=laptop.
model: {layers: 3, width: 64, heads: 4, slices: 16}
recipe: {whole_trajectories: true, pool: 1, batch: 2, learning_rate: 6.0e-3, weight_decay: 0.1, tf32: false}
checkpoint: {every: 250}
trainer: {max_steps: 10000}
