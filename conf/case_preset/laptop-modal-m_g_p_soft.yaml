# @package _global_
# Coarse meshes lock a little with soft hardening, so it trains on finer ones too.
operator: {fields: 96, isochoric: 72}
data: {mesh: {nodes: [600, 4000]}}
trainer: {max_steps: 8000}
