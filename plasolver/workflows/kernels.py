"""Loading the compiled kernels, which like an import is done once and is no part of a solve's time."""

from functools import cache

import numpy as np
import torch

from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.elements import QUAD4
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import Progress
from plasolver.operators.cloud import Cloud
from plasolver.operators.method import Method
from plasolver.operators.transolver import Transolver
from plasolver.solvers.cholesky import ROUGH
from plasolver.solvers.newton import Newton
from plasolver.solvers.stepping import march
from plasolver.solvers.system import System


@cache
def load_kernels(method: Method | None) -> None:
    """Solve one cell, and predict it by `method`. The first time after installing, that compiles them."""
    supports = [Displacement({"x": -1}, 0, 0), Displacement({"x": 1}, 1)]
    problem = Problem(Mesh(QUAD4.nodes, np.arange(4)[None]), Material(1, 0.3, 1), supports)
    system = System(problem)
    next(march(system, Newton()))
    system.elastic_factor.solve(np.zeros(8), ROUGH)
    if method:
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            network, batch = Transolver(*method.widths(2), 1, 2, 1, 1), method.prepare(problem)
            method.predict(lambda cloud: network(_single(cloud)).to(cloud.inputs), batch, Progress.start(batch))


def _single(cloud: Cloud) -> Cloud:
    return cloud._replace(inputs=cloud.inputs.float(), weights=cloud.weights.float())
