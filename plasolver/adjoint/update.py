"""The derivatives of one step's constitutive update, for any law.

The stress is Hooke's law of the strain less the new plastic strain, so autograd is needed only for the new state. A
law of the package leaves that as it was where the material does not yield, so only the other points are evaluated.
"""

import torch
from torch import Tensor

from plasolver.adjoint.coverage import has_own_law
from plasolver.adjoint.totals import Totals, gradients_of
from plasolver.errors import InputError
from plasolver.materials.law import MaterialField, State, Tangent
from plasolver.mechanics.body import Body, Step
from plasolver.mechanics.kernels.body import CompiledBody
from plasolver.tensors import Tensors, contract, tensor_norm, trace

# A point has yielded if its PEEQ rose by this fraction of the yield strain. Less is round-off.
MIN_FLOW = 1e-11


class Update:
    """`before` is the state that `step` started from, and `elastic` is the tangent of Hooke's law.

    `kernel` is the compiled body, if its hardening is linear.

    `tangent` is the derivative of stress with respect to strain. It is not condensed for plane stress.
    """

    def __init__(self, body: Body, before: State, step: Step, elastic: Tangent, kernel: CompiledBody | None) -> None:
        self.material, self.step, self.tangent = body.material, step, elastic
        with torch.no_grad():
            properties, is_own = body.properties, has_own_law(body.material)
            yielded = (step.state["peeq"] - before["peeq"]) * properties.shear > MIN_FLOW * properties.yield_stress
            self.yields = bool(yielded.any())
            self._is_evaluated = self.yields or is_own
            self._points = None if is_own else yielded.ravel().nonzero()[:, 0]
            if not self._is_evaluated:
                return
            self.strain = body.mechanical_strain(step)
        self._strain = self._gathered(self.strain).requires_grad_()
        self._before = {name: self._gathered(own).requires_grad_() for name, own in before.items()}
        material = body.material.map(self._gathered)
        stress, self._after = material.update(self._strain, self._before)
        if is_own:
            rows = (torch.autograd.grad(row.sum(), self._strain, retain_graph=True)[0] for row in stress)
            self.tangent = torch.stack(list(rows))
        elif kernel:
            peeq = torch.where(yielded, before["peeq"], step.state["peeq"])
            self.tangent = kernel.tangent({"peeq": peeq}, step, 0.0, slice(0, None))
        else:
            with torch.no_grad():
                self.tangent = self._scattered(elastic, material.exact_tangent(self._strain, self._before))

    def strain_gradient(self, stress: Tensors, state: State) -> Tensors:
        """The gradient with respect to the strain, from those with respect to the stress and the new state."""
        direct, state = self._through_hooke(stress, state)
        if not self._is_evaluated or (own := gradients_of(self._pairs(state), [self._strain])[0]) is None:
            return direct
        return self._scattered(direct, own + self._gathered(direct))

    def pull_back(self, stress: Tensors, state: State, totals: Totals) -> tuple[Tensors, State]:
        """The gradients with respect to the strain and the old state. That of the parameters goes to `totals`."""
        bulk, shear = self.material.properties.bulk, self.material.properties.shear
        if bulk.requires_grad:
            pressure = trace(stress) * trace(self.step.stress)
            totals.add(bulk, pressure / (3 * bulk.detach()))
            totals.add(shear, (contract(stress, self.step.stress) - pressure / 3) / shear.detach())
        direct, state = self._through_hooke(stress, state)
        if not self._is_evaluated:
            return direct, state
        strain, *before = totals.pull_back(self._pairs(state), [self._strain, *self._before.values()])
        found = {name: self._scattered(state[name], own) for name, own in zip(self._before, before, strict=True)}
        return self._scattered(direct, strain + self._gathered(direct)), state | found

    @torch.no_grad()
    def _through_hooke(self, stress: Tensors, state: State) -> tuple[Tensors, State]:
        elastic_strain = self.material.properties.elastic_stress(stress)  # Hooke's law is its own transpose
        return elastic_strain, state | {"plastic_strain": state["plastic_strain"] - elastic_strain}

    def _pairs(self, state: State) -> list[tuple[Tensor, Tensor]]:
        return [(own, self._gathered(state[name])) for name, own in self._after.items()]

    def _gathered(self, field: Tensor) -> Tensor:
        """`field` at the points that are evaluated. Each counts as a cell with one point."""
        if self._points is None:
            return field.view_as(field)
        if field.ndim == 1:
            return field[self._points % len(field)]
        return field.flatten(-2).gather(-1, self._points.expand(*field.shape[:-2], -1)).unsqueeze(-2)

    def _scattered(self, field: Tensor, values: Tensor) -> Tensor:
        """`field`, with `values` at the points that are evaluated."""
        if self._points is None:
            return values
        return (
            field.flatten(-2).scatter(-1, self._points.expand(*field.shape[:-2], -1), values[..., 0, :]).view_as(field)
        )


def check_own_law(body: Body, before: State, step: Step, update: Update) -> None:
    """Refuse a user's law whose gradient would be wrong: one that leaves Hooke's law, or hides a part from autograd."""
    material: MaterialField = body.material
    with torch.no_grad():
        strain, size = body.strain(step.displacement, before), tensor_norm(update.strain).max()
        names = " or ".join(type(law).__name__ for law in material.laws)
        if (strain - update.strain).abs().max() > 1e-6 * size:
            raise InputError(f"{names}.update: a gradient needs the stress to be Hooke's law of the elastic strain.")
        if not (yielded := step.state["peeq"] > before["peeq"] + 1e-4 * size).any():
            return
        change = 1e-6 * size * torch.arange(1.0, len(strain) + 1).cos().to(strain)[:, None, None]
        difference = (material.update(strain + change, before)[0] - material.update(strain - change, before)[0]) / 2
        expected = (update.tangent * change).sum(1)
        if (tensor_norm(difference - expected) / tensor_norm(expected))[yielded].median() > 1e-4:
            raise InputError(
                f"{names}.update: its derivative by autograd differs from central differences, so the gradient would "
                "be wrong. Write it in torch operations, without `detach` or `no_grad`, and let its iteration converge."
            )
