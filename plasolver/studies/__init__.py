"""The paper's experiments. A study is a function from a `Lab` and its own options to a list of `Finding`s."""

# Each is the function of that name in the module of that name. This file imports nothing, so `--help` can list them.
STUDIES = (
    "table",
    "data_vs_physics",
    "fno_vs_transolver",
    "path_invariance",
    "mesh_invariance",
    "batch_size",
    "boundary",
    "patch",
    "mesh_convergence",
    "deep_energy",
    "scaling",
)
