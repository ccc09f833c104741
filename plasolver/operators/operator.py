"""What every operator offers, whether it steps by a network or minimises over modes."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import torch
from torch import Tensor, nn

from plasolver.devices import autocast
from plasolver.errors import InputError, choose
from plasolver.mechanics.body import Step
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import Network, PointCloud
from plasolver.operators.ranges import Ranges, range_warnings
from plasolver.operators.registry import ANSATZES, NETWORKS
from plasolver.operators.scope import check_potential
from plasolver.solvers.guesses import InitialGuess
from plasolver.solvers.system import System


class Operator(nn.Module):
    """A trained or untrained operator.

    Attributes:
        hyperparameters: The dimension, and the `kind` and arguments of the ansatz and of the network.
        ranges: The ranges of the problems that it was trained on.
        origin: How it was trained.
    """

    network: nn.Module
    ansatz: Any

    def __init__(self, dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        super().__init__()
        self.hyperparameters: dict[str, Any] = {"dim": dim, "method": dict(ansatz), "network": dict(network)}
        self.ranges: Ranges = {}
        self.origin: dict[str, Any] = {}

    @property
    def device(self) -> torch.device:
        return next(chain(self.parameters(), [torch.empty(0)])).device

    def prepare(self, problem: Problem, system: System | None = None) -> Any:
        """What `rollout` and `initial_guess` need of a problem. An operator may use the factorisation of `system`."""
        raise NotImplementedError

    def rollout(self, prepared: Any, use_network: bool = True, /) -> Iterable[Step]:
        """The whole trajectory, on the operator's own state. The steps come back on the CPU, in float64."""
        raise NotImplementedError

    def initial_guess(self, prepared: Any, /) -> InitialGuess:
        """The operator's prediction as the solver's initial guess, for one pass through the history."""
        raise NotImplementedError

    def warnings(self, problem: Problem) -> list[str]:
        """A sentence for each way in which `problem` lies outside what the operator was trained on."""
        return range_warnings(problem, self.ranges)

    def check_problem(self, problem: Problem) -> None:
        """Refuse a problem that the operator cannot follow, or that has another dimension."""
        check_potential(problem)
        self.check_dimension(problem)

    def check_dimension(self, problem: Problem) -> None:
        if (dim := problem.mesh.dim) != self.hyperparameters["dim"]:
            raise InputError(
                f"the model is for {self.hyperparameters['dim']}D problems, and this one is {dim}D. Train one: "
                "plasolver train case=custom case.problem=FILE"
            )

    def network_call(self, device: str) -> Network:
        """The network, in its own precision. The mixed precision that is now in force reaches its inside only."""
        dtype = next(self.parameters()).dtype
        mixed = torch.amp.is_autocast_available(device) and torch.is_autocast_enabled(device)

        def call(cloud: PointCloud) -> Tensor:
            inputs, positions, weights = (tensor.to(dtype) for tensor in cloud[:3])
            with autocast(device, mixed):
                return self.network(PointCloud(inputs, positions, weights, cloud.counts)).to(cloud.inputs.dtype)

        return call


def network_of(dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> tuple[Any, nn.Module]:
    """The ansatz and the network that these hyperparameters describe."""
    made = choose(ANSATZES, ansatz["kind"], "operator")(**_arguments(ansatz))
    return made, choose(NETWORKS, network["kind"], "model")(*made.widths(dim), **_arguments(network))


def _arguments(choice: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in choice.items() if key != "kind"}
