"""Problems as tensors. Several make one batch by being joined into one body with several parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from plasolver.mechanics.body import Body
from plasolver.mechanics.plasticity import State
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.scatter import scatter_add
from plasolver.mechanics.solution import Step
from plasolver.mechanics.tensors import Nodal, TensorGroup, join_last
from plasolver.solvers.fused import FusedPass, can_fuse


@dataclass(frozen=True, eq=False)
class Batch(TensorGroup):
    """`static` holds what an operator computes once per problem, with nodes, cells or problems on the last axis."""

    body: Body
    node_counts: tuple[int, ...]
    cell_counts: tuple[int, ...]
    node_owner: Int[Tensor, " node"]
    cell_owner: Int[Tensor, " cell"]
    factors: Float[Tensor, "step channel problem"]
    free: Bool[Tensor, "node dim"]
    prescribed: Float[Tensor, "channel dim node"]
    forces: Float[Tensor, "channel dim node"]
    extent: Float[Tensor, " problem"]
    volume: Float[Tensor, " problem"]
    shear: Float[Tensor, " problem"]
    yield_strain: Float[Tensor, " problem"]
    static: dict[str, Tensor]

    @classmethod
    def of(cls, problem: Problem) -> "Batch":
        """In float64. `shear` is the mean shear modulus, and `yield_strain` the harmonic mean of yield_stress / 2G."""
        body, loading, mesh = problem.body, problem.loading, problem.mesh
        volume = body.basis.weights.sum()[None]
        shares = body.basis.weights / volume
        return cls(
            body=body,
            node_counts=(len(mesh.points),),
            cell_counts=(len(mesh.cells),),
            node_owner=torch.zeros(len(mesh.points), dtype=torch.long),
            cell_owner=torch.zeros(len(mesh.cells), dtype=torch.long),
            factors=torch.from_numpy(loading.factors)[..., None],
            free=torch.from_numpy(~loading.fixed),
            prescribed=torch.from_numpy(loading.displacement).mT.contiguous(),
            forces=torch.from_numpy(loading.force).mT.contiguous(),
            extent=volume.new_tensor([mesh.extent]),
            volume=volume,
            shear=(shares * body.material.shear).sum()[None],
            yield_strain=1 / (shares * 2 * body.material.shear / body.material.yield_stress).sum()[None].clamp(min=1),
            static={},
        )

    @classmethod
    def join(cls, parts: Sequence["Batch"]) -> "Batch":
        """`parts` hold one problem each, all with the same number of steps."""
        if len(parts) == 1:
            return parts[0]
        joined = ("factors", "prescribed", "forces", "extent", "volume", "shear", "yield_strain")
        return cls(
            body=Body.join([part.body for part in parts]),
            node_counts=tuple(len(part.node_owner) for part in parts),
            cell_counts=tuple(len(part.cell_owner) for part in parts),
            node_owner=torch.cat([part.node_owner + index for index, part in enumerate(parts)]),
            cell_owner=torch.cat([part.cell_owner + index for index, part in enumerate(parts)]),
            free=torch.cat([part.free for part in parts]),
            static={name: join_last([part.static[name] for part in parts]) for name in parts[0].static},
            **{name: join_last([getattr(part, name) for part in parts]) for name in joined},
        )

    @property
    def steps(self) -> int:
        return len(self.factors)

    @cached_property
    def reach(self) -> Callable[[Nodal, State], Step]:
        """`Step.reach` for this body, by the fastest means that its device has. It carries no gradient."""
        if self.extent.is_cpu and can_fuse(self.body):
            return FusedPass(self.body)
        return torch.no_grad()(partial(Step.reach, self.body))

    def combine(
        self, patterns: Float[Tensor, "channel dim node"], factors: Float[Tensor, "channel problem"]
    ) -> Float[Tensor, "dim node"]:
        return (patterns * self.at_nodes(factors)[:, None]).sum(0)

    def external_force(self, index: int) -> Nodal:
        return self.combine(self.forces, self.factors[index]).T

    def at_nodes(self, values: Float[Tensor, "*rest problem"]) -> Float[Tensor, "*rest node"]:
        return values.gather(-1, self.node_owner.expand(*values.shape[:-1], -1))

    def sum_nodes(self, values: Float[Tensor, "*rest node"]) -> Float[Tensor, "*rest problem"]:
        return scatter_add(values, self.node_owner, len(self.node_counts))

    def sum_cells(self, values: Float[Tensor, "*rest cell"]) -> Float[Tensor, "*rest problem"]:
        return scatter_add(values, self.cell_owner, len(self.cell_counts))

    def mean(self, field: Float[Tensor, "*rest point cell"]) -> Float[Tensor, "*rest problem"]:
        return self.sum_cells(self.body.basis.cell_integral(field)) / self.volume


@dataclass(frozen=True, eq=False)
class Progress(TensorGroup):
    """Where a batch stands: after `done` steps, the last of which was `step` and moved the nodes by `move`."""

    done: int
    step: Step
    move: Nodal

    @classmethod
    def start(cls, batch: Batch) -> "Progress":
        rest = Step.at_rest(batch.body)
        return cls(0, rest, rest.displacement)

    def after(self, step: Step) -> "Progress":
        return Progress(self.done + 1, step, step.displacement - self.step.displacement)
