"""An operator: a network, and the ansatz that turns its outputs into a displacement."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from plasolver.devices import autocast, widest_dtype
from plasolver.errors import InputError, choose
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import PointCloud
from plasolver.operators.ansatz import Prediction, line_search
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.ranges import Ranges, range_warnings
from plasolver.operators.registry import ANSATZES, NETWORKS
from plasolver.solvers.guesses import ConvergedHistory, InitialGuess
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Load, System

# Strain is a difference of outputs over a cell's width. Inputs that show each node its own state feed that noise back,
# so they hold only on meshes with up to this many times the nodes of training.
MAX_REFINEMENT = 2


class Operator(nn.Module):
    """A trained or untrained operator.

    Attributes:
        hyperparameters: The dimension, and the `kind` and arguments of the ansatz and of the network.
        ranges: The ranges of the problems that it was trained on.
        origin: How it was trained.
    """

    def __init__(self, dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__()
        self.hyperparameters: dict[str, Any] = {"dim": dim, "method": dict(ansatz), "network": dict(network)}
        self.ansatz = choose(ANSATZES, ansatz["kind"], "operator")(**_arguments(ansatz))
        self.network = choose(NETWORKS, network["kind"], "model")(*self.ansatz.widths(dim), **_arguments(network))
        self.ranges: Ranges = {}
        self.origin: dict[str, Any] = {}

    def forward(self, batch: Batch, before: RolloutState) -> Prediction:
        """Mixed precision reaches the inside of the network only."""
        device, dtype = batch.extent.device.type, next(self.parameters()).dtype
        mixed = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)

        def network(cloud: PointCloud) -> Tensor:
            inputs, positions, weights = (tensor.to(dtype) for tensor in cloud[:3])
            with autocast(device, mixed):
                return self.network(PointCloud(inputs, positions, weights, cloud.counts)).to(cloud.inputs.dtype)

        with autocast(device, False):
            return self.ansatz.predict(network, batch, before)

    def prepare(self, problem: Problem, system: System | None = None) -> Batch:
        """With the problem's `system`, back-substitutions use its factorisation and count in its work."""
        if (dim := problem.mesh.dim) != self.hyperparameters["dim"]:
            raise InputError(
                f"the model is for {self.hyperparameters['dim']}D problems, and this one is {dim}D. Train one: "
                "plasolver train case=custom case.problem=FILE"
            )
        batch, device = self.ansatz.prepare(problem), next(self.parameters()).device
        if widest_dtype(device) != torch.float64:
            batch = batch.cast(widest_dtype(device))
        batch = batch.to(device)
        return replace(batch, solve_elastic=system.solve_elastic) if system else batch

    def warnings(self, problem: Problem) -> list[str]:
        """A sentence for each way in which `problem` lies outside what the operator was trained on."""
        warnings, nodes = range_warnings(problem, self.ranges), len(problem.mesh.points)
        finest = self.ranges.get("number of nodes", [nodes])[-1]
        if self.hyperparameters["method"].get("features", "residual") != "residual" and nodes > MAX_REFINEMENT * finest:
            warnings.append(
                f"the mesh has {nodes:,} nodes, and the model trained on at most {finest:,.0f}. Its inputs feed the "
                "state back node by node, so its error can be very large on a much finer mesh. Train on meshes of "
                "this size, or use the method warm."
            )
        return warnings

    @torch.no_grad()
    def step(self, batch: Batch, before: RolloutState, use_network: bool = True) -> Step:
        displacement, predictor, _ = self(batch, before) if use_network else self.ansatz.predict(None, batch, before)
        return line_search(batch, before, batch.evaluate(displacement, before.step.state), predictor)

    def rollout(self, batch: Batch, use_network: bool = True) -> Iterator[Step]:
        """The whole trajectory, on the operator's own state. The steps come back on the CPU, in float64."""
        before = RolloutState.start(batch)
        for _ in range(batch.steps):
            before = before.after(self.step(batch, before, use_network))
            yield before.step.to("cpu").cast(torch.float64)

    def initial_guess(self, batch: Batch) -> InitialGuess:
        """The operator's prediction as the initial guess of the solver, which feeds it converged states."""

        def predicted(system: System, history: ConvergedHistory, load: Load) -> Vector:
            last = history.last.step
            increment = torch.from_numpy(history.displacement_increment).view_as(last.displacement)
            before = RolloutState(history.steps_done, last, increment).cast(batch.extent.dtype).to(batch.extent.device)
            return self.step(batch, before).displacement.cpu().double().numpy().ravel()

        return predicted


def _arguments(choice: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in choice.items() if key != "kind"}
