# The scale's own sizes, and each study's own options. docs/studies.md explains the keys.
every_run: {}
networks: {}
cases: {}
variants:
  residual: {recipe: fast}
  pointwise: {recipe: fast, operator.features: pointwise}
  paper: {recipe: paper}
validations: 20
studies: {}
