# @package _global_
# The rounding of TF32 would show in the strain of a mode.
recipe: {whole_trajectories: true, pool: 1, batch: 1, learning_rate: 6.0e-3, weight_decay: 0.1, tf32: false}
trainer: {max_steps: 3500}
