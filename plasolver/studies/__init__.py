"""The paper's experiments.

A study is a function that takes a `StudyRunner` and its own options, and returns a list of `StudyResult`s.
"""

# A study's module and function both have its name. This file imports nothing, so that `--help` is fast.
STUDIES = (
    "table",
    "data_vs_physics",
    "fno_vs_transolver",
    "path_invariance",
    "mesh_invariance",
    "batch_size",
    "laplace",
    "boundary",
    "patch",
    "mesh_convergence",
    "deep_energy",
    "scaling",
)
