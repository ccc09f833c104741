# All studies together take under an hour on one core. docs/studies.md explains the keys.
every_run:
  data.train: 80
  data.validation: 2
  data.test: 5
  data.mesh.nodes: [400, 700]
  data.test_mesh.nodes: [600, 800]
  data.loader_workers: 0
  recipe.batch: 2
networks: # about 20,000 weights each
  transolver: {model.layers: 2, model.width: 32, model.heads: 4, model.slices: 8}
  fno: {model.layers: 2, model.width: 12, model.modes: 4, model.grid: 32}
cases:
  g_p: {case.hole.shared_by: 2} # with 20 paths to a hole, so few problems would hold hardly any holes
variants:
  residual: {operator.features: residual, trainer.max_steps: 400}
  pointwise: {operator.features: pointwise, trainer.max_steps: 1400, recipe.pool: 16, recipe.learning_rate: 0.015}
  paper: {operator.features: paper, trainer.max_steps: 1400, recipe.pool: 16, recipe.learning_rate: 0.015}
validations: 4
studies:
  table: {variants: [residual], extras: [p_cy/pointwise, p_cy/paper, g_p/pointwise], problems: 2}
  data_vs_physics: {variants: [pointwise]}
  fno_vs_transolver: {variants: [residual, pointwise]}
  path_invariance: {variants: [residual, pointwise], problems: 5}
  mesh_invariance:
    {case: g_p, variants: [residual, pointwise], sampled_nodes: 2500, nodes: [150, 600, 2500, 10000], problems: 2}
  batch_size: {variant: residual}
  laplace: {cells: 20, updates: 1000}
  boundary: {problems: 5}
  patch: {variants: [residual, pointwise], updates: [400, 2000], nodes: 400}
  mesh_convergence: {nodes: [150, 600, 2500, 10000], finest_nodes: 30000, finest_steps: 320, steps: [10, 20, 40, 80]}
  scaling: {case: p_cy, variants: [residual, pointwise], nodes: [1000, 10000, 30000], most_dem_nodes: 1000}
