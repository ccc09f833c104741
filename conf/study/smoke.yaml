# Each study in seconds, to check that it runs. docs/studies.md explains the keys.
every_run:
  data.train: 2
  data.test: 1
  data.loader_workers: 0
  case.path.steps: 10
  trainer.max_steps: 10
networks: {}
cases: {}
variants:
  residual: {operator.features: residual}
  pointwise: {operator.features: pointwise}
  paper: {operator.features: paper}
validations: 2
studies:
  table: {cases: [p_cy, m_g_p_n], variants: [residual], extras: [p_cy/paper], problems: 1}
  data_vs_physics: {variants: [paper], seeds: 2}
  fno_vs_transolver: {variants: [paper]}
  path_invariance: {steps: [5, 10, 15], problems: 1}
  mesh_invariance: {shares: [0.1, 1.0], sampled_nodes: 100, nodes: [100, 200], problems: 1}
  batch_size: {sizes: [1, 2]}
  laplace: {cells: 4, updates: 150}
  boundary: {problems: 1}
  patch: {variants: [residual], updates: [5, 40], nodes: 100}
  mesh_convergence: {cases: [p_cy], nodes: [100, 400], finest_nodes: 1600, steps: [5, 10, 20], finest_steps: 80}
  deep_energy: {nodes: 64, iterations: 3}
  scaling: {nodes: [100, 400], most_dem_nodes: 100, iterations: 5}
