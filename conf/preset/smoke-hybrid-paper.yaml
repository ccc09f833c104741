# @package _global_
# An update is a whole trajectory here.
trainer: {max_steps: 4, log_every_n_steps: 1}
