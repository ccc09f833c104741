"""The deep energy method: for one problem, a network of position minimises each step's potential, by L-BFGS.

The network gives the step's increment, u = u_before + lift increment + size x distance x network(x). The potential is
that of the whole displacement, so a step also corrects what earlier steps have left, and errors do not pile up.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from plasolver.errors import InputError
from plasolver.materials.law import State
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.potential import energies
from plasolver.mechanics.problem import Problem
from plasolver.methods.lbfgs import LBFGS, Weights
from plasolver.methods.method import Assessment
from plasolver.networks.mlp import mlp
from plasolver.operators.batch import Batch, unit_positions
from plasolver.operators.direct.lift import lift_and_distance
from plasolver.operators.scope import check_potential
from plasolver.solvers.system import System, WorkCounts
from plasolver.tensors import Nodal

LARGE_RESIDUAL = 0.05
ITERATIONS = 100
# A step in a new direction of load starts from a poor guess, and may take this many times the iterations.
REVERSAL_ALLOWANCE = 3
MEMORY = 200
# The network's field is scaled by at least this fraction of the largest increment, so that it can correct in any step.
MIN_SIZE = 0.1


@dataclass(frozen=True)
class DeepEnergy:
    def steps(self, problem: Problem, system: System) -> Iterator[Step]:
        check_potential(problem, "the method dem")
        rest = problem.body.at_rest().state
        if problem.body.material.hardening_potential(rest, rest) is None:
            raise InputError("method: dem minimises the potential, and the law has no `hardening_potential`. Use fem.")
        return deep_energy_steps(problem, system.work)

    def assess(self, problem: Problem, residual: float) -> Assessment:
        warning = f"the residual is large, {residual:.1e}, so the answer is far from equilibrium. Use the method fem."
        return Assessment([warning] * (residual > LARGE_RESIDUAL))


@dataclass(frozen=True)
class StepPotential:
    """A step's potential, in units of `unit`, as a function of the network's weights."""

    network: nn.Module
    positions: Float[Tensor, "node dim"]
    base: Nodal
    distance: Nodal
    body: Body
    state: State
    force: Nodal
    unit: float

    def displacement(self, weights: Weights) -> Nodal:
        vector_to_parameters(weights, self.network.parameters())
        return (self.base + self.distance * self.network(self.positions)).contiguous()

    @torch.enable_grad()
    def __call__(self, weights: Weights) -> tuple[float, Weights]:
        """The value and the gradient, which is the residual carried back through the network."""
        displacement = self.displacement(weights)
        step = self.body.evaluate(displacement.detach(), self.state)
        value, residual = energies(self.body, self.state, step, self.force).total(), step.force - self.force
        gradients = torch.autograd.grad(displacement, list(self.network.parameters()), residual / self.unit)
        return float(value) / self.unit, torch.cat([gradient.flatten() for gradient in gradients])


def deep_energy_steps(
    problem: Problem, work: WorkCounts, iterations: int = ITERATIONS, seed: int = 0
) -> Iterator[Step]:
    """Yield each step of the history, in float64. Only the inside of the network is in float32."""
    batch, network = Batch.of(problem), mlp(problem.mesh.dim, seed)
    lift, distance = (torch.from_numpy(field).mT for field in lift_and_distance(problem))
    positions, shape = (2 * unit_positions(problem.mesh).T - 1).float(), distance / (float(distance.max()) or 1)
    increments = torch.from_numpy(np.diff(problem.loading.factors, axis=0, prepend=0))
    weights = parameters_to_vector(network.parameters()).detach()
    optimiser, step = LBFGS(len(weights), MEMORY), batch.body.at_rest()
    for index, (size, continues) in enumerate(_sizes(increments * _pattern_sizes(batch))):
        base = step.displacement + torch.tensordot(increments[index], lift, 1)
        force, unit = batch.external_force(index), float(batch.shear * batch.volume * (size / batch.extent) ** 2)
        potential = StepPotential(network, positions, base, size * shape, batch.body, step.state, force, unit)
        weights, taken = optimiser.minimise(potential, weights, iterations * (1 if continues else REVERSAL_ALLOWANCE))
        work.iterations += taken
        step = batch.body.evaluate(potential.displacement(weights).detach(), step.state)
        yield step


def _pattern_sizes(batch: Batch) -> Float[Tensor, " pattern"]:
    """Roughly how far a unit of each load pattern moves the body, so that loads in any units compare."""
    stretch = batch.forces.abs().sum((1, 2)) * batch.extent**2 / (2 * batch.shear * batch.volume)
    return batch.prescribed.abs().amax((1, 2)) + stretch


def _sizes(motions: Float[Tensor, "step pattern"]) -> Iterator[tuple[float, bool]]:
    """Each step's size, whose sign flips when the load reverses, and whether the load goes on as it did."""
    smallest, sign, last = MIN_SIZE * float(motions.norm(dim=1).max()) or 1.0, 1, 0 * motions[0]
    for motion in motions:
        along = float(motion @ last)
        sign *= -1 if along < 0 else 1
        yield sign * max(float(motion.norm()), smallest), along > 0.9 * float(motion.norm() * last.norm())
        last = motion
