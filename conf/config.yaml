# docs/configuration.md explains every key.
defaults:
  - _self_
  - case: m_g_p_n
  - loss: physics
  - model: transolver
  - operator: direct
  - recipe: fast
  - logger: wandb
  - scale: laptop # `auto`, the default of the command line, becomes `laptop` or `paper` before this file is read
  - optional preset: ${scale}-${operator}-${recipe}
  - optional case_preset: ${scale}-${operator}-${case}

seed: 0
compile: false

run:
  dir: null

data:
  dir: data
  seed: 0
  workers: null
  loader_workers: null
  share: [0, 1]

checkpoint:
  every: 250

validation:
  every: null

# Every argument of Lightning's Trainer may be added here, or given on the command line.
trainer:
  accelerator: auto
  devices: 1
  strategy: auto
  precision: 32-true
  log_every_n_steps: 25
