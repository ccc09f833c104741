# As published: 23 inputs, Adam at a constant rate, and one update for each trajectory, on its summed potential.
name: paper
features: paper
optimiser: adam
learning_rate: ${case.learning_rate}
warmup: 0.0
decay: 0.0
weight_decay: 0.0
batch: 1
pool: 1
whole_trajectories: true
relative: false
tf32: false # the network gives the whole field, and its rounding would show in the strain
