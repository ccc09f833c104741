"""A network, and the method that makes an operator of it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from plasolver.errors import InputError, choose
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Step
from plasolver.operators.batch import Batch, Progress
from plasolver.operators.cloud import Cloud
from plasolver.operators.devices import autocast, widest_dtype
from plasolver.operators.kinds import METHODS, NETWORKS
from plasolver.operators.method import Prediction, settle
from plasolver.operators.ranges import Ranges
from plasolver.solvers.starts import Past, Start
from plasolver.solvers.stiffness import Vector
from plasolver.solvers.system import Load, System


class Operator(nn.Module):
    """`method` and `network` are each a `kind` with its arguments. They travel with the weights, as `blueprint`.

    `ranges` are those of the problems that it was trained on, and `origin` says how it was trained.
    """

    def __init__(self, dim: int, method: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__()
        self.blueprint: dict[str, Any] = {"dim": dim, "method": dict(method), "network": dict(network)}
        self.method = choose(METHODS, method["kind"], "operator")(**_arguments(method))
        self.network = choose(NETWORKS, network["kind"], "model")(*self.method.widths(dim), **_arguments(network))
        self.ranges: Ranges = {}
        self.origin: dict[str, Any] = {}

    def forward(self, batch: Batch, progress: Progress) -> Prediction:
        """Mixed precision reaches the inside of the network only."""
        device = batch.extent.device.type
        mixed = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)

        def network(cloud: Cloud) -> Tensor:
            inputs, positions, weights = (tensor.to(next(self.parameters()).dtype) for tensor in cloud[:3])
            with autocast(device, mixed):
                return self.network(Cloud(inputs, positions, weights, cloud.counts)).to(cloud.inputs.dtype)

        with autocast(device, False):
            return self.method.predict(network, batch, progress)

    def prepare(self, problem: Problem, system: System | None = None) -> Batch:
        """With the problem's `system`, back-substitutions use its factorisation and count in its work."""
        if (dim := problem.mesh.dim) != self.blueprint["dim"]:
            raise InputError(
                f"the model is for {self.blueprint['dim']}D problems, and this one is {dim}D. Train one: "
                "plasolver train case=custom case.problem=FILE"
            )
        batch, device = self.method.prepare(problem), next(self.parameters()).device
        if widest_dtype(device) != torch.float64:
            batch = batch.cast(widest_dtype(device))
        batch = batch.to(device)
        return replace(batch, solve_elastic=system.solve_elastic) if system else batch

    @torch.no_grad()
    def step(self, batch: Batch, progress: Progress, use_network: bool = True) -> Step:
        displacement, anchor, _ = self(batch, progress) if use_network else self.method.predict(None, batch, progress)
        return settle(batch, progress, batch.reach(displacement, progress.step.state), anchor)

    def rollout(self, batch: Batch, use_network: bool = True) -> Iterator[Step]:
        """The whole trajectory, on the operator's own state. The steps come back on the CPU, in float64."""
        progress = Progress.start(batch)
        for _ in range(batch.steps):
            progress = progress.after(self.step(batch, progress, use_network))
            yield progress.step.to("cpu").cast(torch.float64)

    def start(self, batch: Batch) -> Start:
        """The operator as a start for the finite element solver, which feeds it converged states."""

        def predicted(system: System, past: Past, load: Load) -> Vector:
            move = torch.from_numpy(past.last_move).view_as(past.last.step.displacement)
            progress = Progress(past.done, past.last.step, move).cast(batch.extent.dtype).to(batch.extent.device)
            return self.step(batch, progress).displacement.cpu().double().numpy().ravel()

        return predicted


def _arguments(choice: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in choice.items() if key != "kind"}
