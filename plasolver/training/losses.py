"""The losses of one increment, each a mean over the problems of a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.errors import InputError
from plasolver.mechanics.body import Step
from plasolver.mechanics.potential import energies, with_gradient
from plasolver.operators.ansatz import Prediction
from plasolver.operators.batch import Batch, RolloutState
from plasolver.tensors import Nodal, contract

# The relative data loss converts a strain into a displacement over this fraction of the body's extent.
ERROR_LENGTH = 0.1


@dataclass(frozen=True, eq=False)
class Increment:
    """The prediction for a load step, with its stress, residual and energies. Only the displacement has a gradient."""

    batch: Batch
    before: RolloutState
    prediction: Prediction

    @property
    def displacement(self) -> Nodal:
        return self.prediction.displacement

    @cached_property
    def step(self) -> Step:
        return self.batch.evaluate(self.displacement.detach(), self.before.step.state)

    @cached_property
    def external_force(self) -> Nodal:
        return self.batch.external_force(self.before.steps_done)

    @cached_property
    def residual(self) -> Nodal:
        return (self.step.force - self.external_force) * self.batch.free

    @cached_property
    def energies(self) -> Float[Tensor, "4 problem"]:
        """The elastic, plastic and hardening energies, and the external work."""
        batch = self.batch
        internal, external = energies(batch.body, self.before.step.state, self.step, self.external_force)
        return torch.cat([batch.sum_cells(internal), batch.sum_nodes(external)[None]])

    @cached_property
    def squared_strain(self) -> Float[Tensor, " problem"]:
        """The loss's scale: the ansatz's own, or else the mean squared elastic strain plus the squared yield strain."""
        if self.prediction.squared_strain is not None:
            return self.prediction.squared_strain
        stress = self.step.stress
        return self.batch.yield_strain**2 + self.batch.mean(contract(stress, stress)) / (2 * self.batch.shear) ** 2

    @property
    def label(self) -> Nodal:
        return self.batch.static["labels"][self.before.steps_done].T


class Loss(Protocol):
    needs_labels: ClassVar[bool]

    def __call__(self, increment: Increment, relative: bool) -> Tensor: ...


@dataclass(frozen=True)
class Physics:
    """The incremental potential, whose gradient is the residual."""

    needs_labels: ClassVar[bool] = False

    def __call__(self, increment: Increment, relative: bool) -> Tensor:
        batch, count = increment.batch, len(increment.batch.volume)
        unit = batch.shear * batch.volume * increment.squared_strain if relative else torch.ones_like(batch.volume)
        weights = (unit * count).reciprocal()
        potential = (weights * (increment.energies[:3].sum(0) - increment.energies[3])).sum()
        return with_gradient(potential, increment.displacement, batch.at_nodes(weights)[:, None] * increment.residual)


@dataclass(frozen=True)
class Data:
    """The mean squared error of the nodal displacements."""

    needs_labels: ClassVar[bool] = True

    def __call__(self, increment: Increment, relative: bool) -> Tensor:
        batch, fitted = increment.batch, increment.prediction.fitted
        squares = ((increment.displacement if fitted is None else fitted) - increment.label).square().mean(1)
        error = batch.sum_nodes(squares) / batch.sum_nodes(torch.ones_like(squares))
        return (error / (increment.squared_strain * (ERROR_LENGTH * batch.extent) ** 2) if relative else error).mean()


@dataclass(frozen=True)
class Mixed:
    """Physics plus `data_weight` times data. Both are always relative, since their units differ."""

    data_weight: float
    needs_labels: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not self.data_weight >= 0:
            raise InputError(f"loss.data_weight: must be zero or positive, not {self.data_weight}.")

    def __call__(self, increment: Increment, relative: bool) -> Tensor:
        return Physics()(increment, True) + self.data_weight * Data()(increment, True)


LOSSES: dict[str, Callable[..., Loss]] = {"physics": Physics, "data": Data, "mixed": Mixed}
