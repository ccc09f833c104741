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
from plasolver.operators.hybrid import Hybrid
from plasolver.solvers.cholesky import ROUGH
from plasolver.solvers.newton import Newton
from plasolver.solvers.stepping import march
from plasolver.solvers.system import System


@cache
def load_kernels(hybrid: bool) -> None:
    """Solve one cell. The first time after installing, that compiles them."""
    supports = [Displacement({"x": -1}, 0, 0), Displacement({"x": 1}, 1)]
    problem = Problem(Mesh(QUAD4.nodes, np.arange(4)[None]), Material(1, 0.3, 1), supports)
    system = System(problem)
    next(march(system, Newton()))
    system.elastic_factor.solve(np.zeros(8), ROUGH)
    if hybrid:
        method = Hybrid(sweeps=2)
        batch = method.prepare(problem)
        with torch.no_grad():
            method.predict(lambda cloud: cloud.inputs.new_zeros(1, method.widths(2)[1]), batch, Progress.start(batch))
