# @package _global_
recipe: {whole_trajectories: true, pool: 1, batch: 1, learning_rate: 6.0e-3, tf32: false} # rounding would show in the strain of a mode
trainer: {max_steps: 5000}
