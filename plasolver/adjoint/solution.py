"""A solve as one operation of autograd, and the solution of tensors that it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from plasolver.adjoint.backward import Adjoint
from plasolver.adjoint.coverage import check_coverage, hidden_parameters
from plasolver.adjoint.discretisation import Discretisation
from plasolver.adjoint.tape import Tape
from plasolver.errors import InputError
from plasolver.mechanics.fields import DERIVED, FIELDS, STATE, field_axes
from plasolver.mechanics.parameters import Origin, copy_of, map_tensors, number_of, parameters_of
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.solution import Solution
from plasolver.methods.finite_elements import FiniteElements
from plasolver.methods.run import Run
from plasolver.solvers.linear.lapack import blas_threads
from plasolver.solvers.memory import check_memory

CURVES = ("resultants", "reference_points", "probes")
# The backward pass of one step holds about this many tangents and tensors at each integration point.
TANGENTS, GRAPH_TENSORS = 4, 15


@dataclass(frozen=True, eq=False)
class DifferentiableSolution(Solution):
    """Its arrays are tensors. A derived field is its values in `plain` plus its `zeros`, which have the graph."""

    plain: Solution | None = None
    zeros: dict[str, Tensor] | None = None

    def detach(self) -> Solution:
        assert self.plain is not None
        return self.plain

    def _recovered(self, name: str) -> Any:
        if name not in self.recorded and self.zeros and name in self.zeros:
            with torch.no_grad():
                values = torch.tensor(getattr(self.plain, name))
            with torch.enable_grad():  # it is kept, so it must not depend on the mode in which it is first read
                self.recorded[name] = values + self.zeros[name]
        return super()._recovered(name)


def taped(stated: Problem, run: Run) -> Callable[[Solution], Solution]:
    """Make `run` keep what the adjoint needs. Returns the function that makes its solution differentiable."""
    if not isinstance(run.method, FiniteElements):
        raise InputError(f"differentiable: only the method fem has a gradient, and {run.name} has none. Use fem.")
    if run.every != 1:
        raise InputError("every: a differentiable solve keeps every row. Remove it.")
    check_coverage(stated)
    _reserve_memory(run)
    run.method = tape = Tape(run.method)
    return lambda solution: _with_graph(solution, stated, run, tape)


def _reserve_memory(run: Run) -> None:
    """Refuse a solve whose results, tape and backward pass cannot fit, and make the factors leave room for them.

    With `substeps: auto` the number of steps is not yet known, so each row counts as one.
    """
    problem, body = run.problem, run.problem.body
    steps, components = problem.rows * problem.steps_per_row, 2 * problem.mesh.dim
    results = problem.rows * sum(math.prod(axes.values()) for axes in field_axes(problem).values())
    state = sum(own.numel() for own in body.at_rest().state.values())
    checkpoints = 2 * math.sqrt(steps) * (state + components * body.basis.weights.numel())
    one_step = (TANGENTS * components + GRAPH_TENSORS) * components * body.basis.weights.numel()
    run.system.result_bytes = 8.0 * (results + steps * run.system.size + checkpoints + one_step)
    try:
        check_memory(problem, run.system.result_bytes)
    except InputError:
        raise InputError(
            f"differentiable: the results and the gradient need about {run.system.result_bytes / 1e9:.3g} GB of memory "
            "beside the solve, and that much is not free. Use fewer rows, fewer substeps or a coarser mesh."
        ) from None


def _with_graph(solution: Solution, stated: Problem, run: Run, tape: Tape) -> Solution:
    plain, system, hidden = run.problem, run.system, hidden_parameters(run.problem.body)
    leaves = list[Tensor]()

    def leaf_of(tensor: Tensor, origin: Origin) -> Any:
        """A copy, so that the backward pass sees the solve's values even if an optimiser has changed them."""
        if not tensor.requires_grad:
            return number_of(tensor, origin)
        leaves.append(copy_of(tensor).requires_grad_())
        return leaves[-1]

    with torch.enable_grad():
        copied = map_tensors(stated, leaf_of)

    def backward(outputs: dict[str, Tensor]) -> list[Tensor]:
        with torch.enable_grad(), blas_threads(1):
            return Adjoint(Discretisation(copied, plain), system, tape, [*leaves, *hidden]).gradients(outputs)

    arrays = {name: getattr(solution, name) for name in FIELDS} | {STATE + n: own for n, own in solution.state.items()}
    arrays |= {name: own for name, own in solution.recorded.items() if name in CURVES}
    values, axes = {name: torch.from_numpy(own) for name, own in arrays.items()}, field_axes(plain, derived=True)
    values |= {name: torch.zeros((), dtype=torch.float64).expand(plain.rows, *axes[name].values()) for name in DERIVED}
    inputs = [*(tensor for tensor, _ in parameters_of(stated)), *hidden]
    tensors: dict[str, Any] = dict(zip(values, _Solve.apply(values, backward, len(leaves), *inputs), strict=True))
    known = {name: own for name, own in solution.recorded.items() if name not in DERIVED}
    return DifferentiableSolution(
        plain,
        **{name: tensors[name] for name in FIELDS},
        summary=solution.summary,
        plain=solution,
        state={name: tensors[STATE + name] for name in solution.state},
        recorded=known | {name: tensors[name] for name in CURVES if name in tensors},
        zeros={name: tensors[name] for name in DERIVED},
    )


class _Solve(torch.autograd.Function):
    """The first `count` of `inputs` were copied. Autograd checks that the others have not changed in place."""

    @staticmethod
    def forward(ctx: Any, values: dict[str, Tensor], backward: Callable, count: int, *inputs: Tensor) -> Any:
        ctx.names, ctx.adjoint, ctx.devices = list(values), backward, [own.device for own in inputs]
        ctx.save_for_backward(*inputs[count:])
        ctx.set_materialize_grads(False)
        return tuple(values.values())

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *gradients: Tensor | None) -> Any:
        _ = ctx.saved_tensors
        found = ctx.adjoint({name: own for name, own in zip(ctx.names, gradients, strict=True) if own is not None})
        return None, None, None, *(own.to(device) for own, device in zip(found, ctx.devices, strict=True))
