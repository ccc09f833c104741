"""The adjoint of a load history: one pass from the last step to the first, with one linear solve in each.

A step finds u = T x + G v such that T^T (f(u, s) - f_ext) = 0, and then the new state s'(u, s). Let g be the gradient
of the loss with respect to u, through this step's fields and through s'. The adjoint displacement a = T y solves
T^T K^T a = -T^T g. Adding a . (f - f_ext) to the loss does not change its value, but makes it stationary in x. So its
gradient with respect to the old state s, the material and the loads can be taken at fixed x.

Here the names of fields stand for gradients of the loss with respect to them, unless they belong to a `Step`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from plasolver.adjoint.coverage import has_own_law
from plasolver.adjoint.discretisation import Discretisation
from plasolver.adjoint.kernels import CompiledBasis
from plasolver.adjoint.linear import AdjointSolver
from plasolver.adjoint.loads import Loads
from plasolver.adjoint.outputs import NodalRecovery, RowFields
from plasolver.adjoint.patterns import Patterns
from plasolver.adjoint.tape import Entry, Tape
from plasolver.adjoint.totals import Totals, gradients_of
from plasolver.adjoint.update import Update, check_own_law
from plasolver.errors import InputError
from plasolver.materials.law import State
from plasolver.materials.plane_stress import condensed
from plasolver.mechanics.body import THERMAL_STRAIN, Step
from plasolver.mechanics.recovery import Recovery
from plasolver.mechanics.supports import supports_of
from plasolver.solvers.system import System
from plasolver.tensors import Tensors, contract, trace

# The relative residual of the adjoint's linear systems is the solve's tolerance, within these bounds.
ACCURACY = (1e-11, 1e-7)
ONE = torch.ones((), dtype=torch.float64)


@dataclass
class Gradient:
    """The gradient of the loss with respect to the inputs and results of one step.

    `displacement` and `force` have the solver's unknowns. `motion` and `external_force` have the equation table's.
    """

    displacement: np.ndarray
    force: np.ndarray
    stress: Tensors
    state: State
    motion: np.ndarray
    external_force: np.ndarray


class Adjoint:
    """One backward pass. It finds the gradients with respect to `leaves`, which the stated problem is made of."""

    def __init__(self, discretisation: Discretisation, system: System, tape: Tape, leaves: Sequence[Tensor]) -> None:
        self.system, self.tape, self.totals, self.problem = system, tape, Totals(leaves), discretisation.plain
        self.body, self.basis = discretisation.body.map(self.totals.cut), CompiledBasis(system.body)
        self.loads = Loads(Patterns(discretisation), tape.stage_ends)
        self.solver = AdjointSolver(system, self.basis, float(np.clip(tape.method.tol, *ACCURACY)))
        self._recovery, self._supports = NodalRecovery(Recovery(self.problem)), supports_of(self.problem)
        self._has_points = discretisation.points.requires_grad
        self._elastic = replace(system.body, plane_stress=None).elastic_tangent()
        weights = system.body.basis.weights
        self._inverse_weights = torch.where(weights > 0, 1 / weights, 0)
        # The sum over the steps of each load times the gradient with respect to it.
        self._work = torch.zeros((), dtype=torch.float64)

    def gradients(self, outputs: Mapping[str, Tensor]) -> list[Tensor]:
        """`outputs` has the gradients with respect to arrays of the solution, by the names they are stored under."""
        self._check_outputs(outputs)
        rest = self.system.body.at_rest()
        state = rest.state
        for entry, before, step in self.tape.backwards(self.system):
            state = state | {THERMAL_STRAIN: rest.state["peeq"]}
            nodal, unknowns = np.zeros((2, self.system.size)), np.zeros((2, self.loads.table.unknowns.size))
            own = Gradient(nodal[0], nodal[1], rest.stress, state, *unknowns)
            if entry.ends_row:
                self._add_stage_change(own, entry.row + 1)
                self._add_outputs(own, entry, step, {n: g[entry.row] for n, g in outputs.items() if g[entry.row].any()})
            update = Update(self.body, before, step, self._elastic, self.system.linear)
            if has_own_law(self.body.material):
                check_own_law(self.system.body, before, step, update)
            self.solver.enter(entry.stage)
            state = self._through_step(own, entry, step, update)
        return self.totals.finish([(self._work, ONE)])

    def _through_step(self, own: Gradient, entry: Entry, step: Step, update: Update) -> State:
        """Returns the gradient with respect to the state before the step."""
        weights, tangent = self.system.body.basis.weights, update.tangent
        is_plane_stress = self.body.plane_stress is not None
        stress = own.stress.addcmul(weights, self.basis.strain(own.force)) if own.force.any() else own.stress
        strain = update.strain_gradient(stress, own.state)
        # The zz strain follows from zero zz stress. Its multiplier makes the gradient with respect to it vanish.
        free = strain - tangent[2] * (strain[2] / tangent[2, 2]) if is_plane_stress else strain
        force = own.displacement + self.basis.internal_force(free * self._inverse_weights)
        adjoint = self.solver.solve(condensed(tangent) if is_plane_stress else tangent, -force, update.yields)
        added = self.basis.strain(adjoint).mul_(weights)
        if is_plane_stress:
            added[2] -= (strain[2] + (tangent[:, 2] * added).sum(0)) / tangent[2, 2]
        strain, state = update.pull_back(stress + added, own.state, self.totals)
        if self.body.basis.weights.requires_grad:
            self._add_geometry(step, own.force + adjoint, strain)
        self._add_loads(own, entry, adjoint, strain, state[THERMAL_STRAIN] - trace(strain))
        return state

    def _add_geometry(self, step: Step, virtual: np.ndarray, strain: Tensors) -> None:
        """The work of the internal force on the displacement `virtual` is that of the stress on its strain."""
        basis = self.body.basis
        if basis.gradients.requires_grad and basis.bbar is None and basis.hoop is None:  # faster than autograd
            pairs = [(step.displacement.numpy(), strain), (virtual, self.system.body.basis.weights * step.stress)]
            self.totals.add(basis.gradients, self.basis.shape_gradient_derivative(pairs))
            self.totals.add(basis.weights, contract(self.basis.strain(virtual), step.stress))
            return
        work = basis.weights * contract(basis.strain(torch.from_numpy(virtual).view_as(step.force)), step.stress)
        self.totals.pull_back([(basis.strain(step.displacement), strain), (work.sum(), ONE)])

    def _add_loads(self, own: Gradient, entry: Entry, adjoint: np.ndarray, strain: Tensors, thermal: Tensor) -> None:
        start, nodal = entry.stage.start if entry.stage else 0, self.problem.mesh.points.size
        stage, elimination = self.loads.stages[start], self.loads.table.elimination(start)
        load = self.loads.factors(entry)
        if load.requires_grad or stage.values.requires_grad:
            own.motion[:nodal] += (own.displacement + self.basis.internal_force(strain * self._inverse_weights))[:nodal]
            self._work = self._work + load @ (stage.values @ torch.from_numpy(own.motion @ elimination.G))
        if load.requires_grad or stage.forces.requires_grad:
            external = own.external_force - elimination.T[:, :nodal] @ adjoint[:nodal]
            self._work = self._work + load @ (stage.forces @ torch.from_numpy(external))
        for pattern, unit in self.loads.thermal_strain.items():
            self._work = self._work + load[pattern] * (unit * thermal).sum()

    def _add_stage_change(self, own: Gradient, start: int) -> None:
        """The loads of a stage that begins with the row `start` depend on where this step ends."""
        if (stage := self.loads.stages.get(start)) and stage.displacement is not None and stage.force is not None:
            found = gradients_of([(self._work, ONE)], [stage.displacement, stage.force])
            for total, gradient in zip((own.displacement, own.force), found, strict=True):
                total[: len(stage.force)] += 0 if gradient is None else gradient.numpy()

    def _add_outputs(self, own: Gradient, entry: Entry, step: Step, outputs: dict[str, Tensor]) -> None:
        table, nodal = self.loads.table, self.problem.mesh.points.size
        for name, total in (("displacement", own.displacement), ("force", own.force)):
            if name in outputs:
                total[:nodal] += outputs.pop(name).numpy().ravel()
        if "resultants" in outputs:
            reactions = outputs.pop("resultants").numpy().ravel() @ self._supports.resultant_matrix(entry.row)
            own.force[:nodal] += reactions[:nodal]
            own.external_force[: len(reactions)] -= reactions
        if "reference_points" in outputs:
            motion = (outputs.pop("reference_points").numpy() / table.unknowns.scales).ravel()
            own.motion[nodal : nodal + len(motion)] += motion
            own.displacement[:nodal] += (own.motion @ table.elimination(entry.row).T)[:nodal]
        if outputs:
            step = replace(step, state={THERMAL_STRAIN: torch.zeros_like(step.state["peeq"])} | step.state)
            step = step.map(lambda field: field.detach().requires_grad_())
            fields = RowFields(self.body, self._recovery, step)
            pairs = [(fields[name], gradient) for name, gradient in outputs.items()]
            leaves = [step.displacement, step.stress, *step.state.values()]
            displacement, own.stress, *state = self.totals.pull_back(pairs, leaves)
            own.displacement += displacement.numpy().ravel()
            own.state = {name: own.state[name] + added for name, added in zip(step.state, state, strict=True)}

    def _check_outputs(self, outputs: Mapping[str, Tensor]) -> None:
        moments = outputs.get("resultants", torch.zeros(1))[..., self.problem.mesh.dim :]
        for name, gradient in {"moments": moments, "probes": outputs.get("probes", torch.zeros(1))}.items():
            if self._has_points and gradient.any():
                raise InputError(
                    f"{name}: have no gradient with respect to mesh.points. Use the nodal fields, or detach the points."
                )
