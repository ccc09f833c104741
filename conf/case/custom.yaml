name: custom
kind: custom
problem: null # a problem file
steps: 40
legs: 5
loads: {} # history column: [low, high]; by default, the column's range in the problem's own history
material: {} # parameter: [low, high]; with several materials, cell set: {parameter: [low, high]}
correction: 1.0e-4
learning_rate: 5.0e-4
paper_errors: null
