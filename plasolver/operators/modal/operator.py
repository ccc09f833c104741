"""The modal operator: the network gives the modes of a problem, and the potential is minimised over them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.devices import autocast
from plasolver.errors import ConvergenceError
from plasolver.mechanics.problem import Problem
from plasolver.operators.ansatz import Prediction
from plasolver.operators.batch import Batch
from plasolver.operators.modal.ansatz import Modal
from plasolver.operators.modal.patches import patches
from plasolver.operators.operator import network_of
from plasolver.operators.subspace.operator import SubspaceOperator
from plasolver.operators.subspace.projection import Fields
from plasolver.operators.subspace.system import ReducedSystem, support_fields

# The number of patches for each mode, in a prediction.
PATCHES_PER_MODE = 11
# Training takes a history in about this many steps. The modes that serve it serve finer steps as well.
TRAINING_STEPS = 10
FIT_RIDGE = 1e-8


class ModalOperator(SubspaceOperator):
    """The network runs on the operator's device. The minimisation is small, and runs on the CPU."""

    ansatz: Modal

    def __init__(self, dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__(dim, ansatz, network)
        self.ansatz, self.network = network_of(dim, ansatz, network)

    @torch.no_grad()
    def reduced_system(self, problem: Problem, use_network: bool = True) -> ReducedSystem:
        self.check_dimension(problem)
        static, dim = self.ansatz.static(problem), problem.mesh.dim
        inputs, weights = (static[name].to(self.device) for name in ("inputs", "weights"))
        network = self.network_call(self.device.type) if use_network else None
        scalars = self.ansatz.scalar_fields(network, inputs, weights, (len(weights),), dim).cpu()
        fields = _fields(scalars, static["distance"], static["lift"])
        samples = patches(problem, PATCHES_PER_MODE * dim * self.ansatz.fields)
        return ReducedSystem(problem.body, problem.loading, fields, samples)

    def forward(self, batch: Batch) -> dict[int, Prediction]:
        """For training: the predictions at some steps of the histories, by the index of the step.

        The coefficients minimise the potential. So its gradient for the modes is that at fixed coefficients,
        and no graph passes through the minimisation. With labels, `fitted` is their projection on the modes, which
        plays the same part for the squared error.
        """
        static, dim, network = batch.static, batch.body.basis.dim, self.network_call(batch.extent.device.type)
        stride = max(1, batch.steps // TRAINING_STEPS)
        steps = list(range(stride - 1, batch.steps, stride))
        with autocast(batch.extent.device.type, False):
            scalars = self.ansatz.scalar_fields(network, static["inputs"], static["weights"], batch.node_counts, dim)
            labels = static["labels"][steps] if "labels" in static else static["lift"][:0]
            parts = (
                part.split(batch.node_counts, -1) for part in (scalars.T, static["distance"], static["lift"], labels)
            )
            answers = [_answers(problem, steps, *own) for problem, *own in zip(batch.problems, *parts, strict=True)]
            minimisers, *fitted = torch.cat(answers, 2).unbind()
        fits = fitted[0].unbind() if fitted else [None] * len(steps)
        return {step: Prediction(u, fitted=fit) for step, u, fit in zip(steps, minimisers.unbind(), fits, strict=True)}


def _fields(scalars: Float[Tensor, "node field"], distance: Tensor, lift: Tensor) -> Fields:
    """The modes of the first axis, those of the next, and so on; then the lifts."""
    (nodes, count), dim = scalars.shape, len(distance)
    fields = torch.from_numpy(np.zeros((nodes, dim, dim * count + len(lift))))
    for axis in range(dim):
        torch.mul(scalars, distance[axis, :, None], out=fields[:, axis, axis * count : (axis + 1) * count])
    fields[:, :, dim * count :] = lift.permute(2, 1, 0)
    return fields.flatten(0, 1).numpy()


def _answers(
    problem: Problem, steps: list[int], scalars: Tensor, distance: Tensor, lift: Tensor, labels: Tensor
) -> Float[Tensor, "kind step node dim"]:
    """One problem's minimisers and, with labels, best fits. They are linear in `scalars`, for the gradient."""
    loading, (dim, nodes), count = problem.loading, distance.shape, len(scalars)
    extensions = lift[: len(support_fields(loading))]
    fields = _fields(*(part.detach().cpu().double() for part in (scalars.T, distance, extensions)))
    system, factors = ReducedSystem(problem.body, loading, fields, patches(problem, None)), loading.factors[steps]
    # From a step that has no minimum on, the answer is the lift. A network that is not finite shows in the loss.
    coefficients = np.zeros((1 + bool(len(labels)), len(steps), fields.shape[1]))
    coefficients[:, :, dim * count : dim * count + factors.shape[1]] = factors
    with suppress(ConvergenceError):
        found = next(system.solve(factors)).coefficients
        coefficients[0, : len(found)] = found
    if len(labels):
        modes, wanted = (
            fields[:, : dim * count],
            labels.mT.flatten(1).cpu().double().numpy() - coefficients[1] @ fields.T,
        )
        gram = modes.T @ modes
        gram += np.diag(FIT_RIDGE * gram.diagonal() + 1e-300)
        coefficients[1, :, : dim * count] = np.linalg.solve(gram, modes.T @ wanted.T).T

    def on_device(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(scalars.dtype).to(scalars.device)

    value = on_device(coefficients @ fields.T).unflatten(2, (nodes, dim))
    weights = on_device(coefficients[..., : dim * count]).unflatten(2, (dim, count))
    return value + (weights @ (scalars - scalars.detach()) * distance).mT
