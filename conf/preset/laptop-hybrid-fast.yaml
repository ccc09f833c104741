# @package _global_
# The hybrid learns a local rule, and a larger network does no better.
model: {layers: 1, width: 16, heads: 2, slices: 4}
recipe: {pool: 16, batch: 2, learning_rate: 8.0e-3}
trainer: {max_steps: 1500}
