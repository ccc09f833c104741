# @package _global_
# As many increments as the fast recipe sees.
checkpoint: {every: 25}
trainer: {max_steps: 600, log_every_n_steps: 5}
