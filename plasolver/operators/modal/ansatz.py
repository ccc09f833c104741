"""How the outputs of the network become modes: each is a scalar field, times the distance function of each axis."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement, count, islice

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.errors import InputError
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import Network, PointCloud
from plasolver.operators.batch import Batch
from plasolver.operators.direct.lift import lift_and_distance
from plasolver.operators.modal.features import input_count, inputs_of
from plasolver.operators.modal.shape import LAYERS, response_count
from plasolver.operators.subspace.system import support_fields

# The first fields are the elastic responses among the inputs, plus this fraction of the network's outputs.
CORRECTION = 0.1


@dataclass(frozen=True)
class Modal:
    """The network gives `fields` scalar fields, so there are `fields` modes for each axis.

    The modes of the last `isochoric` fields are made to keep the volume, which costs a factorisation.
    """

    fields: int
    isochoric: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.fields <= 1000:
            raise InputError(f"operator.fields: must be from 1 to 1000, not {self.fields}.")
        if not 0 <= self.isochoric < self.fields:
            raise InputError(f"operator.isochoric: must be from 0 to {self.fields - 1}, not {self.isochoric}.")

    @property
    def groups(self) -> tuple[int, int]:
        """The numbers of plain and of isochoric fields."""
        return self.fields - self.isochoric, self.isochoric

    def widths(self, dim: int) -> tuple[int, int]:
        return input_count(dim), self.fields

    def prepare(self, problem: Problem) -> Batch:
        """For training. The minimisation runs on the CPU, so the batch keeps its problem."""
        return replace(Batch.of(problem), static=self.static(problem), problems=(problem,))

    def static(self, problem: Problem) -> dict[str, Tensor]:
        basis = problem.body.basis
        volumes = basis.project_to_nodes(torch.ones_like(basis.weights))
        lift, distance = map(torch.from_numpy, lift_and_distance(problem, support_fields(problem.loading)))
        inputs, weights = inputs_of(problem, volumes), (volumes / volumes.mean()).float()
        return {"inputs": inputs, "weights": weights, "lift": lift, "distance": distance}

    def scalar_fields(
        self, network: Network | None, inputs: Tensor, weights: Tensor, counts: tuple[int, ...], dim: int
    ) -> Float[Tensor, "node field"]:
        """Without `network`, the fixed basis: products of monomials and of the shape inputs, by rising degree."""
        if network is None:
            terms: dict[tuple[int, ...], Tensor] = {(): torch.ones_like(inputs[0])}
            for factors in _products(dim, self.fields)[1:]:
                terms[factors] = terms[factors[:-1]] * inputs[factors[-1]]
            return torch.stack([product for size in self.groups for product in islice(terms.values(), size)]).T
        rows = []
        for group in network(PointCloud(inputs.T, (inputs[:dim].T + 1) / 2, weights, counts)).T.split(self.groups):
            known = min(response_count(dim), len(group) // 2)
            rows += [inputs[dim : dim + known] + CORRECTION * group[:known], group[known:]]
        return torch.cat(rows).T


@cache
def _products(dim: int, fields: int) -> list[tuple[int, ...]]:
    """The inputs that each field of the fixed basis multiplies. This order is part of the model format."""

    def of_degree(degree: int) -> list[tuple[int, ...]]:
        rest = list(combinations_with_replacement(range(dim), degree - 1)) if degree else []
        shaped = [(dim + shape, *monomial) for shape in range(response_count(dim) + len(LAYERS)) for monomial in rest]
        return [*combinations_with_replacement(range(dim), degree), *shaped]

    return list(islice((product for degree in count() for product in of_degree(degree)), fields))
