"""Modes that nearly keep the volume, as plastic flow does.

With soft hardening the displacement is nearly isochoric, and sums of arbitrary modes lock. A solid with a small shear
modulus has the stiffness Ks. The map Ks^-1 Kdev keeps the isochoric part of a mode and damps the rest.
"""

import numpy as np
import torch

from plasolver.errors import InputError
from plasolver.mechanics.problem import Problem
from plasolver.operators.subspace.projection import Fields, stiffness_times
from plasolver.solvers.linear.block_cholesky import BlockCholesky
from plasolver.solvers.linear.stiffness import SINGULAR_PIVOT, Stiffness

# The shear modulus of that solid, over the material's.
SHEAR_FRACTION = 0.1


class IsochoricMap:
    def __init__(self, problem: Problem) -> None:
        self.body, self.loading = body, loading = problem.body, problem.loading
        # In plane stress the thickness takes up a change of area, so the map is near the identity.
        properties, components = body.properties, 2 * body.basis.dim
        spherical = (torch.arange(components) < 3).double()
        spherical = torch.outer(spherical, spherical)
        deviatoric = (torch.eye(components) - spherical / 3) * (2 * SHEAR_FRACTION)
        bulk = properties.bulk if body.plane_stress is None else SHEAR_FRACTION * properties.bulk
        stiffness = Stiffness(body.basis, loading.fixed, problem.mesh.points)
        if not stiffness.is_direct:
            raise InputError("the model factorises a stiffness, and this mesh is too large for that on this machine.")

        def tangent(cells: slice) -> torch.Tensor:
            shear = deviatoric[..., None, None] * properties.shear[:, cells]
            return shear.addcmul_(spherical[..., None, None], bulk[:, cells])

        matrix = stiffness.assemble(tangent)
        self._factor = BlockCholesky(stiffness.structure, matrix, np.float32)
        if not self._factor.is_accurate:
            self._factor = BlockCholesky(stiffness.structure, matrix)
        if not self._factor.smallest_pivot > SINGULAR_PIVOT:
            stiffness.elastic_factor(body)  # raises the error that names the cause

    def __call__(self, fields: Fields) -> Fields:
        """`fields` holds modes, and then each load pattern's lift. A lift becomes itself less the solid's response."""
        patterns = len(self.loading.patterns)
        forces = stiffness_times(self.body, fields, bulk_fraction=0)
        forces[:, -patterns:] = stiffness_times(self.body, fields[:, -patterns:], SHEAR_FRACTION)
        forces[:, -patterns:] -= self.loading.force.reshape(patterns, -1).T
        return self._factor.solve_many(forces)

    def transposed(self, forces: Fields) -> Fields:
        return stiffness_times(self.body, self._factor.solve_many(forces), bulk_fraction=0)
