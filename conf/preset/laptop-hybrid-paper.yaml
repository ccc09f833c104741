# @package _global_
model: {layers: 1, width: 16, heads: 2, slices: 4}
checkpoint: {every: 25}
trainer: {max_steps: 200, log_every_n_steps: 5}
