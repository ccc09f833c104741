"""Loading the compiled kernels. Like an import, this happens once and does not count towards a solve's time."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import torch

from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.elements import QUAD4
from plasolver.mechanics.material import Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.recorder import Recorder
from plasolver.solvers.linear.cholesky import ROUGH
from plasolver.solvers.newton import Newton
from plasolver.solvers.stepping import load_steps
from plasolver.solvers.system import System

if TYPE_CHECKING:
    from plasolver.networks.point_cloud import PointCloud
    from plasolver.operators.ansatz import Ansatz


@cache
def load_kernels(ansatz: "Ansatz | None") -> None:
    """Solve one cell, and predict it by `ansatz`. The first time after installing, that compiles them."""
    problem = _one_cell()
    system = System(problem)
    Recorder(problem).add(next(load_steps(system, Newton())))
    system.elastic_factor.solve(np.zeros(8), ROUGH)
    if ansatz:
        from plasolver.networks.transolver import Transolver
        from plasolver.operators.batch import RolloutState

        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            network, batch = Transolver(*ansatz.widths(2), 1, 2, 1, 1), ansatz.prepare(problem)
            ansatz.predict(lambda cloud: network(_to_float32(cloud)).to(cloud.inputs), batch, RolloutState.start(batch))


@cache
def load_subspace_kernels(use_network: bool) -> None:
    """The same for the minimisation over modes."""
    from plasolver.operators.modal.operator import ModalOperator

    sizes = {"kind": "transolver", "layers": 1, "width": 2, "heads": 1, "slices": 1}
    for isochoric in (0, 1):
        with torch.random.fork_rng(devices=[]):
            operator = ModalOperator(2, {"kind": "modal", "fields": 2, "isochoric": isochoric}, sizes)
        list(operator.rollout(_one_cell(), use_network).blocks())


def _one_cell() -> Problem:
    supports = [Displacement({"x": -1}, 0, 0), Displacement({"x": 1}, 1)]
    return Problem(Mesh(QUAD4.nodes, np.arange(4)[None]), Material(1, 0.3, 1), supports)


def _to_float32(cloud: "PointCloud") -> "PointCloud":
    return cloud._replace(inputs=cloud.inputs.float(), weights=cloud.weights.float())
