"""The modal operator: the network gives the modes of a problem, and the potential is minimised over them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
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
from plasolver.operators.modal.isochoric import IsochoricMap
from plasolver.operators.modal.patches import patches
from plasolver.operators.operator import network_of
from plasolver.operators.subspace.operator import SubspaceOperator
from plasolver.operators.subspace.projection import Fields
from plasolver.operators.subspace.system import ReducedSystem, support_fields

# The material is sampled on this many patches. A fine solid gets one for every few cells, up to the larger number.
PATCHES, MAX_SOLID_PATCHES, CELLS_PER_PATCH = 1024, 8192, 3
# Training takes a history in about this many steps. The modes that serve it serve finer steps as well.
TRAINING_STEPS = 10
FIT_RIDGE = 1e-8


class ModalOperator(SubspaceOperator):
    """The network runs on the operator's device. The minimisation is small, and runs on the CPU."""

    ansatz: Modal

    def __init__(self, dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__(dim, ansatz, network)
        self.ansatz, self.network = network_of(dim, ansatz, network)
        head: Any = self.network.head
        torch.nn.init.orthogonal_(head.weight)  # a head of zeros would give no modes

    @torch.no_grad()
    def reduced_system(self, problem: Problem, use_network: bool = True) -> ReducedSystem:
        self.check_problem(problem)
        static, dim = self.ansatz.static(problem), problem.mesh.dim
        inputs, weights = (static[name].to(self.device) for name in ("inputs", "weights"))
        network = self.network_call(self.device.type) if use_network else None
        scalars = self.ansatz.scalar_fields(network, inputs, weights, (len(weights),), dim).cpu()
        return _reduced_system(self.ansatz, problem, scalars, static["distance"], static["lift"])[0]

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
            answers = [_answers(self.ansatz, steps, *own) for own in zip(batch.problems, *parts, strict=True)]
            minimisers, *fitted = torch.cat(answers, 2).unbind()
        fits = fitted[0].unbind() if fitted else [None] * len(steps)
        return {step: Prediction(u, fitted=fit) for step, u, fit in zip(steps, minimisers.unbind(), fits, strict=True)}


def _reduced_system(
    ansatz: Modal, problem: Problem, scalars: Float[Tensor, "node field"], distance: Tensor, lift: Tensor
) -> tuple[ReducedSystem, IsochoricMap | None]:
    """Its modes are those of the first scalar field along each axis, those of the next field, and so on."""
    (nodes, dim), patterns = problem.mesh.points.shape, len(problem.loading.patterns)
    count = dim * ansatz.fields
    modes = count + (patterns if ansatz.isochoric else 0)
    array = np.zeros((nodes * dim, modes + len(lift)), np.float32)
    fields, mapping = torch.from_numpy(array).view(nodes, dim, -1), None
    scalars = scalars.float().contiguous()
    for axis in range(dim):
        torch.mul(scalars, distance[axis, :, None].float(), out=fields[:, axis, axis:count:dim])
    fields[:, :, modes:] = lift.permute(2, 1, 0)
    if ansatz.isochoric:
        mapping, first = IsochoricMap(problem), count - dim * ansatz.isochoric
        array[:, count:modes] = array[:, modes : modes + patterns]
        array[:, first:modes] = mapping(array[:, first:modes])
    samples = PATCHES if dim == 2 else min(max(len(problem.mesh.cells) // CELLS_PER_PATCH, PATCHES), MAX_SOLID_PATCHES)
    return ReducedSystem(problem.body, problem.loading, array, patches(problem, samples)), mapping


def _answers(
    ansatz: Modal, steps: list[int], problem: Problem, scalars: Tensor, distance: Tensor, lift: Tensor, labels: Tensor
) -> Float[Tensor, "kind step node dim"]:
    """One problem's minimisers and, with labels, best fits. They are linear in `scalars`, for the gradient."""
    loading, (dim, nodes) = problem.loading, distance.shape
    lift, factors = lift[: len(support_fields(loading))], loading.factors[steps]
    system, mapping = _reduced_system(ansatz, problem, *(t.detach().cpu() for t in (scalars.T, distance, lift)))
    fields, count = system.fields, system.fields.shape[1] - len(lift)
    # From a step that has no minimum on, the answer is the lift. A network that is not finite shows in the loss.
    coefficients = np.zeros((1 + bool(len(labels)), len(steps), fields.shape[1]))
    coefficients[:, :, count : count + factors.shape[1]] = factors
    with suppress(ConvergenceError):
        found = next(system.solve(factors)).coefficients
        coefficients[0, : len(found)] = found
    if len(labels):
        modes, wanted = (
            fields[:, :count].astype(float),
            labels.mT.flatten(1).cpu().double().numpy() - coefficients[1] @ fields.T,
        )
        gram = modes.T @ modes
        gram += np.diag(FIT_RIDGE * gram.diagonal() + 1e-300)
        coefficients[1, :, :count] = np.linalg.solve(gram, modes.T @ wanted.T).T

    def on_device(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(scalars.dtype).to(scalars.device)

    def variation(own: slice) -> Tensor:
        """Zero, with the gradient of the displacement that these scalar fields make."""
        return (weights[..., own] @ (scalars[own] - scalars[own].detach()) * distance).mT

    weights = on_device(coefficients[..., : dim * ansatz.fields]).unflatten(2, (-1, dim)).mT
    plain = ansatz.fields - ansatz.isochoric
    answers = on_device(np.stack([system.displacements(own) for own in coefficients])) + variation(slice(plain))
    if not scalars.requires_grad:
        return answers

    def on_cpu(function: Callable[[Fields], Fields], gradient: Tensor) -> Tensor:
        forces = gradient.reshape(-1, nodes * dim).T.cpu().float().contiguous().numpy()
        return on_device(function(forces).T).reshape(gradient.shape)

    if mapping is not None:
        mapped = variation(slice(plain, None))
        mapped.register_hook(partial(on_cpu, mapping.transposed))
        answers = answers + mapped
    # At an exact minimum the residual does no work on the modes. What the patches and the tolerance leave of that work
    # would only mix the modes, and their large coefficients would make it outweigh the rest of the gradient.
    answers.register_hook(lambda gradient: torch.cat([on_cpu(system.without_modes, gradient[:1]), gradient[1:]]))
    return answers
