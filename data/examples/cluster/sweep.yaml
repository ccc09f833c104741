# Physics against data, over three seeds:  wandb sweep data/examples/cluster/sweep.yaml
project: plasolver
method: grid
metric: {name: validation/error/mises, goal: minimize}
parameters:
  case: {value: m_g_p_n}
  loss: {values: [physics, data]}
  seed: {values: [0, 1, 2]}
command: ["${env}", plasolver, train, "${args_no_hyphens}"]
