# @package _global_
# The hybrid learns a local rule, so it keeps the network of scale=laptop. Its back-substitutions run on
# the CPU, so a rank takes few problems at a time.
model: {layers: 1, width: 16, heads: 2, slices: 4}
recipe: {pool: 16, batch: 2, learning_rate: 8.0e-3}
checkpoint: {every: 250}
trainer: {max_steps: 6000}
