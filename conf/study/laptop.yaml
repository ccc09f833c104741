# All studies together take about three quarters of an hour on one core. docs/studies.md explains the keys.
every_run:
  data.train: 120
  data.validation: 2
  data.test: 8
  data.loader_workers: 0
  recipe.batch: 2
networks: # about 20,000 weights each
  transolver: {model.layers: 2, model.width: 32, model.heads: 4, model.slices: 8}
  fno: {model.layers: 2, model.width: 12, model.modes: 4, model.grid: 32}
cases:
  g_p: {case.hole.shared_by: 2} # with 20 paths to a hole, so few problems would hold hardly any holes
variants:
  residual: {operator.features: residual, trainer.max_steps: 800}
  paper: {operator.features: paper, trainer.max_steps: 2000}
validations: 5
studies:
  table: {problems: 3}
  path_invariance: {problems: 8}
  mesh_invariance: {nodes: [150, 400, 1000, 2500, 10000], problems: 3}
  boundary: {problems: 8}
  patch: {updates: [250, 1000, 4000], nodes: 600}
  mesh_convergence: {nodes: [150, 600, 2500, 10000], finest_nodes: 40000}
  scaling: {nodes: [1000, 3000, 10000, 30000, 100000], most_dem_nodes: 1000}
