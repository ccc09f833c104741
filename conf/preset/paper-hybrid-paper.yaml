# @package _global_
# An update is a whole trajectory here. This is one pass over the training problems.
model: {layers: 1, width: 16, heads: 2, slices: 4}
checkpoint: {every: 25}
trainer: {max_steps: 900, log_every_n_steps: 5}
