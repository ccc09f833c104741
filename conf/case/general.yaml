# The family that the shipped model `general` is trained on. It brings its own meshes: data.mesh does not apply.
name: general
kind: general
steps: 40
nodes: [200, 1600]
hardening: [0.002, 1.5]
yield_strain: [0.0005, 0.08]
plates: 0.4
correction: 1.0e-4
learning_rate: 5.0e-4
paper_errors: null
