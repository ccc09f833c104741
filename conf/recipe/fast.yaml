name: fast
features: residual
optimiser: muon
learning_rate: 5.0e-3
warmup: 0.03
decay: 0.8
weight_decay: 0.0
batch: 4
pool: 8
whole_trajectories: false
relative: true
tf32: true # the network only scales small corrections, so its rounding is a small share of those
