"""An operator whose network runs at every step: the direct and the hybrid one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import torch

from plasolver.devices import autocast, widest_dtype
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.operators.ansatz import Ansatz, Prediction, line_search
from plasolver.operators.batch import Batch, RolloutState
from plasolver.operators.operator import Operator, network_of
from plasolver.solvers.guesses import ConvergedHistory, InitialGuess
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Load, System

# Strain is a difference of outputs over a cell's width. Inputs that show each node its own state feed that noise back,
# so they hold only on meshes with up to this many times the nodes of training.
MAX_REFINEMENT = 2


class StepwiseOperator(Operator):
    ansatz: Ansatz

    def __init__(self, dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__(dim, ansatz, network)
        self.ansatz, self.network = network_of(dim, ansatz, network)

    def forward(self, batch: Batch, before: RolloutState) -> Prediction:
        network = self.network_call(batch.extent.device.type)
        with autocast(batch.extent.device.type, False):
            return self.ansatz.predict(network, batch, before)

    def prepare(self, problem: Problem, system: System | None = None) -> Batch:
        """With the problem's `system`, back-substitutions use its factorisation and count in its work."""
        self.check_problem(problem)
        batch, device = self.ansatz.prepare(problem), self.device
        if widest_dtype(device) != torch.float64:
            batch = batch.cast(widest_dtype(device))
        batch = batch.to(device)
        return replace(batch, solve_elastic=system.solve_elastic) if system else batch

    def warnings(self, problem: Problem) -> list[str]:
        warnings, nodes = super().warnings(problem), len(problem.mesh.points)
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
        displacement, predictor, *_ = self(batch, before) if use_network else self.ansatz.predict(None, batch, before)
        return line_search(batch, before, batch.evaluate(displacement, before.step.state), predictor)

    def rollout(self, batch: Batch, use_network: bool = True) -> Iterator[Step]:
        before = RolloutState.start(batch)
        for _ in range(batch.steps):
            before = before.after(self.step(batch, before, use_network))
            yield before.step.to("cpu").cast(torch.float64)

    def initial_guess(self, batch: Batch) -> InitialGuess:
        """The solver feeds the operator converged states."""

        def predicted(system: System, history: ConvergedHistory, load: Load) -> Vector:
            last = history.last.step
            increment = torch.from_numpy(history.displacement_increment).view_as(last.displacement)
            before = RolloutState(history.steps_done, last, increment).cast(batch.extent.dtype).to(batch.extent.device)
            return self.step(batch, before).displacement.cpu().double().numpy().ravel()

        return predicted
