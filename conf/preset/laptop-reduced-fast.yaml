# @package _global_
# A reduced model serves one mesh.
data: {test_mesh: {nodes: [1000, 1000]}}
