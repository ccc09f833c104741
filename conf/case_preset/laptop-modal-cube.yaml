# @package _global_
# A solid needs more nodes than a plate for the same detail, and its labels cost far more.
data: {validation: 2, test: 6, mesh: {nodes: [800, 3000]}}
operator: {fields: 96}
trainer: {max_steps: 3000}
