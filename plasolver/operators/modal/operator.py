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
from plasolver.operators.subspace.fields import AxialFields, DenseFields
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
    """The system, and the map of its isochoric modes if it has any."""
    samples = PATCHES
    if problem.mesh.dim == 3:
        samples = min(max(len(problem.mesh.cells) // CELLS_PER_PATCH, PATCHES), MAX_SOLID_PATCHES)
    fields: AxialFields | DenseFields
    if ansatz.isochoric:
        mapping = IsochoricMap(problem)
        fields = _isochoric_fields(ansatz, scalars, distance, lift, mapping)
    else:
        mapping, fields = None, _axial_fields(scalars, distance, lift)
    return ReducedSystem(problem.body, problem.loading, fields, patches(problem, samples)), mapping


def _axial_fields(scalars: Float[Tensor, "node field"], distance: Tensor, lift: Tensor) -> AxialFields:
    """The scalar fields times the distance function of each axis, and then the lifts."""
    (dim, nodes), count = distance.shape, scalars.shape[1]
    array = np.empty((nodes * dim, count + len(lift)), np.float32)
    columns = torch.from_numpy(array).view(nodes, dim, -1)
    torch.mul(scalars.float().contiguous()[:, None], distance.T[..., None].float(), out=columns[..., :count])
    columns[..., count:] = lift.permute(2, 1, 0)
    return AxialFields(array, count, dim)


def _isochoric_fields(
    ansatz: Modal, scalars: Float[Tensor, "node field"], distance: Tensor, lift: Tensor, mapping: IsochoricMap
) -> DenseFields:
    """The plain modes along each axis, the mapped modes along each axis, each pattern's mapped lift, and the lifts."""
    (dim, nodes), patterns = distance.shape, len(mapping.loading.patterns)
    plain, count = dim * (ansatz.fields - ansatz.isochoric), dim * ansatz.fields
    array = np.zeros((nodes * dim, count + patterns + len(lift)), np.float32)
    columns, scalars = torch.from_numpy(array).view(nodes, dim, -1), scalars.float().contiguous()
    for group, own in zip(
        (columns[..., :plain], columns[..., plain:count]), scalars.split(ansatz.groups, 1), strict=True
    ):
        for axis, modes in enumerate(group.chunk(dim, 2)):
            torch.mul(own, distance[axis, :, None].float(), out=modes[:, axis])
    columns[..., count:] = torch.cat([lift[:patterns], lift]).permute(2, 1, 0)
    array[:, plain : count + patterns] = mapping(array[:, plain : count + patterns])
    return DenseFields(array)


def _answers(
    ansatz: Modal, steps: list[int], problem: Problem, scalars: Tensor, distance: Tensor, lift: Tensor, labels: Tensor
) -> Float[Tensor, "kind step node dim"]:
    """One problem's minimisers and, with labels, best fits. They are linear in `scalars`, for the gradient."""
    loading, (dim, nodes) = problem.loading, distance.shape
    lift, factors = lift[: len(support_fields(loading))], loading.factors[steps]
    system, mapping = _reduced_system(ansatz, problem, *(t.detach().cpu() for t in (scalars.T, distance, lift)))
    coefficients = _coefficients(system, factors, labels.mT.flatten(1).cpu().double().numpy())

    def on_device(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(scalars.dtype).to(scalars.device)

    def variation(own: slice) -> Tensor:
        """Zero, with the gradient of the displacement that these scalar fields make."""
        weights = on_device(coefficients[..., dim * own.start : dim * own.stop]).unflatten(2, (dim, -1))
        return (weights @ (scalars[own] - scalars[own].detach()) * distance).mT

    plain = ansatz.fields - ansatz.isochoric
    answers = on_device(np.stack([system.displacements(own) for own in coefficients])) + variation(slice(0, plain))
    if not scalars.requires_grad:
        return answers

    def on_cpu(function: Callable[[Fields], Fields], gradient: Tensor) -> Tensor:
        forces = gradient.reshape(-1, nodes * dim).T.cpu().float().contiguous().numpy()
        return on_device(function(forces).T).reshape(gradient.shape)

    if mapping is not None:
        mapped = variation(slice(plain, ansatz.fields))
        mapped.register_hook(partial(on_cpu, mapping.transposed))
        answers = answers + mapped
    # At an exact minimum the residual does no work on the modes. What the patches and the tolerance leave of that work
    # would only mix the modes, and their large coefficients would make it outweigh the rest of the gradient.
    answers.register_hook(lambda gradient: torch.cat([on_cpu(system.without_modes, gradient[:1]), gradient[1:]]))
    return answers


def _coefficients(
    system: ReducedSystem, factors: Float[np.ndarray, "step pattern"], labels: Float[np.ndarray, "step unknown"]
) -> Float[np.ndarray, "kind step field"]:
    """Those of the minimisers and, if there are `labels`, those of their least-squares fits."""
    fields, patterns = system.fields, factors.shape[1]
    count = len(fields) - patterns - len(system.axes)
    # From a step that has no minimum on, the answer is the lift. A network that is not finite shows in the loss.
    coefficients = np.zeros((1 + bool(len(labels)), len(factors), len(fields)))
    coefficients[:, :, count : count + patterns] = factors
    with suppress(ConvergenceError):
        found = next(system.solve(factors)).coefficients
        coefficients[0, : len(found)] = found
    if len(labels):
        modes, wanted = fields.combine(np.eye(count, len(fields))), labels - fields.combine(coefficients[1])
        gram = modes @ modes.T
        gram += np.diag(FIT_RIDGE * gram.diagonal() + 1e-300)
        coefficients[1, :, :count] = np.linalg.solve(gram, modes @ wanted.T).T
    return coefficients
