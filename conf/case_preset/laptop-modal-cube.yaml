# @package _global_
# A solid needs more nodes than a plate for the same detail.
data: {mesh: {nodes: [800, 3000]}}
trainer: {max_steps: 2000}
