# @package _global_
operator: {fields: 6}
recipe: {whole_trajectories: true, pool: 1, batch: 2}
