# @package _global_
# A solid needs more nodes than a plate for the same detail.
operator: {fields: 64}
data: {mesh: {nodes: [800, 3000]}}
trainer: {max_steps: 3000}
