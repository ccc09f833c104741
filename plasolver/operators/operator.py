"""A network, and the method that makes an operator of it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from plasolver.devices import autocast, widest_dtype
from plasolver.errors import InputError, choose
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Step
from plasolver.networks.point_cloud import PointCloud
from plasolver.operators.ansatz import Prediction, line_search
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.ranges import Ranges
from plasolver.operators.registry import METHODS, NETWORKS
from plasolver.solvers.guesses import ConvergedHistory, InitialGuess
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Load, System


class Operator(nn.Module):
    """`method` and `network` are each a `kind` with its arguments. They travel with the weights, as `hyperparameters`.

    `ranges` are those of the problems that it was trained on, and `origin` says how it was trained.
    """

    def __init__(self, dim: int, method: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__()
        self.hyperparameters: dict[str, Any] = {"dim": dim, "method": dict(method), "network": dict(network)}
        self.method = choose(METHODS, method["kind"], "operator")(**_arguments(method))
        self.network = choose(NETWORKS, network["kind"], "model")(*self.method.widths(dim), **_arguments(network))
        self.ranges: Ranges = {}
        self.origin: dict[str, Any] = {}

    def forward(self, batch: Batch, progress: RolloutState) -> Prediction:
        """Mixed precision reaches the inside of the network only."""
        device = batch.extent.device.type
        mixed = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)

        def network(cloud: PointCloud) -> Tensor:
            inputs, positions, weights = (tensor.to(next(self.parameters()).dtype) for tensor in cloud[:3])
            with autocast(device, mixed):
                return self.network(PointCloud(inputs, positions, weights, cloud.counts)).to(cloud.inputs.dtype)

        with autocast(device, False):
            return self.method.predict(network, batch, progress)

    def prepare(self, problem: Problem, system: System | None = None) -> Batch:
        """With the problem's `system`, back-substitutions use its factorisation and count in its work."""
        if (dim := problem.mesh.dim) != self.hyperparameters["dim"]:
            raise InputError(
                f"the model is for {self.hyperparameters['dim']}D problems, and this one is {dim}D. Train one: "
                "plasolver train case=custom case.problem=FILE"
            )
        batch, device = self.method.prepare(problem), next(self.parameters()).device
        if widest_dtype(device) != torch.float64:
            batch = batch.cast(widest_dtype(device))
        batch = batch.to(device)
        return replace(batch, solve_elastic=system.solve_elastic) if system else batch

    @torch.no_grad()
    def step(self, batch: Batch, progress: RolloutState, use_network: bool = True) -> Step:
        displacement, predictor, _ = (
            self(batch, progress) if use_network else self.method.predict(None, batch, progress)
        )
        return line_search(batch, progress, batch.evaluate(displacement, progress.step.state), predictor)

    def rollout(self, batch: Batch, use_network: bool = True) -> Iterator[Step]:
        """The whole trajectory, on the operator's own state. The steps come back on the CPU, in float64."""
        progress = RolloutState.start(batch)
        for _ in range(batch.steps):
            progress = progress.after(self.step(batch, progress, use_network))
            yield progress.step.to("cpu").cast(torch.float64)

    def start(self, batch: Batch) -> InitialGuess:
        """The operator as a start for the finite element solver, which feeds it converged states."""

        def predicted(system: System, history: ConvergedHistory, load: Load) -> Vector:
            move = torch.from_numpy(history.displacement_increment).view_as(history.last.step.displacement)
            progress = (
                RolloutState(history.steps_done, history.last.step, move)
                .cast(batch.extent.dtype)
                .to(batch.extent.device)
            )
            return self.step(batch, progress).displacement.cpu().double().numpy().ravel()

        return predicted


def _arguments(choice: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in choice.items() if key != "kind"}
