"""Problems as tensors. Several problems make one batch by being joined into one body with several parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from plasolver.materials.law import State
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.kernels.body import fastest_evaluate
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.problem import Problem
from plasolver.networks.padding import pad
from plasolver.operators.scope import check_potential
from plasolver.solvers.linear.stiffness import Stiffness, Vector
from plasolver.tensors import Nodal, TensorGroup, join_last

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Batch(TensorGroup):
    """One or more problems with the same number of steps.

    Attributes:
        layout: The nodes' positions, with the problems side by side at unit size. It orders a factorisation.
        factors: The factor of each load pattern at each step.
        prescribed: The prescribed displacement of each load pattern.
        forces: The external force of each load pattern.
        shear: The mean shear modulus.
        yield_strain: The harmonic mean of yield_stress / 2G.
        static: What an operator computes once for a problem. The last axis runs over nodes, cells or problems.
        solve_elastic: Solves with a factorised elastic stiffness. Without it, the batch factorises if it needs to.
        problems: The problems themselves, for an operator that needs them on the CPU.
    """

    body: Body
    node_counts: tuple[int, ...]
    cell_counts: tuple[int, ...]
    layout: Float[Tensor, "dim node"]
    factors: Float[Tensor, "step pattern problem"]
    free: Bool[Tensor, "node dim"]
    prescribed: Float[Tensor, "pattern dim node"]
    forces: Float[Tensor, "pattern dim node"]
    extent: Float[Tensor, " problem"]
    volume: Float[Tensor, " problem"]
    shear: Float[Tensor, " problem"]
    yield_strain: Float[Tensor, " problem"]
    static: dict[str, Tensor]
    solve_elastic: Callable[[Vector], Vector] | None = None
    problems: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> "Batch":
        """In float64, on the CPU."""
        check_potential(problem)
        body, loading, mesh = problem.body, problem.loading, problem.mesh
        volume, properties = body.basis.weights.sum()[None], body.properties
        fractions = body.basis.weights / volume
        return cls(
            body=body,
            node_counts=(len(mesh.points),),
            cell_counts=(len(mesh.cells),),
            layout=torch.from_numpy((mesh.points - mesh.points.min(0)).T / mesh.extent),
            factors=torch.from_numpy(loading.factors)[..., None],
            free=torch.from_numpy(~loading.fixed),
            prescribed=torch.from_numpy(loading.displacement).mT.contiguous(),
            forces=torch.from_numpy(loading.force).mT.contiguous(),
            extent=volume.new_tensor([mesh.extent]),
            volume=volume,
            shear=(fractions * properties.shear).sum()[None],
            yield_strain=1 / (fractions * 2 * properties.shear / properties.yield_stress).sum()[None].clamp(min=1),
            static={},
        )

    @classmethod
    def join(cls, parts: Sequence["Batch"]) -> "Batch":
        """`parts` hold one problem each."""
        if len(parts) == 1:
            return parts[0]
        joined = ("factors", "prescribed", "forces", "extent", "volume", "shear", "yield_strain")
        tensors: Any = {name: join_last([getattr(part, name) for part in parts]) for name in joined}
        return cls(
            body=Body.join([part.body for part in parts]),
            node_counts=tuple(part.node_counts[0] for part in parts),
            cell_counts=tuple(part.cell_counts[0] for part in parts),
            layout=join_last([part.layout + 2 * index for index, part in enumerate(parts)]),
            free=torch.cat([part.free for part in parts]),
            static={name: join_last([part.static[name] for part in parts]) for name in parts[0].static},
            problems=tuple(problem for part in parts for problem in part.problems),
            **tensors,
        )

    @property
    def steps(self) -> int:
        return len(self.factors)

    @cached_property
    def evaluate(self) -> Callable[[Nodal, State], Step]:
        return fastest_evaluate(self.body)

    def cached(self, derive: Callable[["Batch"], T]) -> T:
        """`derive(self)`, kept for the next call. Unlike `static`, it is made on the batch's device, after joining."""
        kept = vars(self).setdefault("_derived", {})
        return kept[derive] if derive in kept else kept.setdefault(derive, derive(self))

    def back_substitute(self, force: Nodal) -> Nodal:
        """The elastic displacement under `force`, with the supports held. It is found on the CPU, in float64."""
        solution = self._solve((force * self.free).cpu().double().numpy().ravel())
        return torch.from_numpy(solution).view(force.shape).to(force.dtype).to(force.device)

    @cached_property
    def _solve(self) -> Callable[[Vector], Vector]:
        if self.solve_elastic:
            return self.solve_elastic
        body = self.body.to("cpu").cast(torch.float64)
        return Stiffness(body.basis, ~self.free.cpu().numpy(), self.layout.T.cpu().numpy()).elastic_factor(body).solve

    def combine(
        self, patterns: Float[Tensor, "pattern dim node"], factors: Float[Tensor, "pattern problem"]
    ) -> Float[Tensor, "dim node"]:
        return (patterns * self.at_nodes(factors)[:, None]).sum(0)

    def external_force(self, index: int) -> Nodal:
        """At the end of step `index`. An update asks for this step's and the last one's several times."""
        kept = vars(self).setdefault("_external", {})
        if index not in kept:
            kept[index] = self.combine(self.forces, self.factors[index]).T
            kept.pop(index - 2, None)
        return kept[index]

    def at_nodes(self, values: Float[Tensor, "*rest problem"]) -> Float[Tensor, "*rest node"]:
        return _repeat(values, self.node_counts)

    def at_cells(self, values: Float[Tensor, "*rest problem"]) -> Float[Tensor, "*rest cell"]:
        return _repeat(values, self.cell_counts)

    def sum_nodes(self, values: Float[Tensor, "*rest node"]) -> Float[Tensor, "*rest problem"]:
        return pad(values, self.node_counts).sum(-1)

    def sum_cells(self, values: Float[Tensor, "*rest cell"]) -> Float[Tensor, "*rest problem"]:
        return pad(values, self.cell_counts).sum(-1)

    def mean(self, field: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest problem"]:
        return self.sum_cells(self.body.basis.cell_integral(field)) / self.volume


@dataclass(frozen=True, eq=False)
class RolloutState(TensorGroup):
    """Where a rollout stands: the last step that it made, and that step's increment of displacement."""

    steps_done: int
    step: Step
    increment: Nodal

    @classmethod
    def start(cls, batch: Batch) -> "RolloutState":
        rest = batch.body.at_rest()
        return cls(0, rest, rest.displacement)

    def after(self, step: Step) -> "RolloutState":
        return RolloutState(self.steps_done + 1, step, step.displacement - self.step.displacement)


def unit_positions(mesh: Mesh) -> Float[Tensor, "dim node"]:
    """From 0 to 1 across the bounding box, along each axis."""
    points = torch.from_numpy(mesh.points).T
    low, high = points.aminmax(dim=1, keepdim=True)
    return ((points - low) / (high - low)).contiguous()


def _repeat(values: Tensor, counts: Sequence[int]) -> Tensor:
    parts = [part.expand(*part.shape[:-1], count) for part, count in zip(values.split(1, -1), counts, strict=True)]
    return parts[0] if len(parts) == 1 else torch.cat(parts, -1)
