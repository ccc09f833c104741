"""What every constitutive law offers: its state variables, and one update."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from jaxtyping import Float, Int
from torch import Tensor

from plasolver.errors import InputError
from plasolver.materials.properties import Properties, join_choices, select
from plasolver.materials.registry import define
from plasolver.tensors import Scalars, TensorGroup, Tensors

State = dict[str, Tensor]
Tangent = Float[Tensor, "component component point cell"]
# Every law has these. Results and the operators' inputs read them.
COMMON_STATE = {"plastic_strain": "tensor", "peeq": "scalar"}


class Law(ABC):
    """A rate-independent elastoplastic law at small strain. Subclass it as a frozen dataclass of its constants.

    The stress must be Hooke's law of the strain less `plastic_strain`. Tensors are in Mandel's notation, with the
    components xx, yy, zz, xy, and in 3D then yz, xz. They have the shape (component, point, cell), and scalars have
    the shape (point, cell). Plane stress is imposed around the law, which always sees a full strain.

    Attributes:
        extra_state: The state variables beside `plastic_strain` and `peeq`, by name. Each is a `"scalar"` or a
            `"tensor"`, and starts at zero. They are written to the results.
    """

    extra_state: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        define(cls)

    @abstractmethod
    def update(self, strain: Tensors, state: State, properties: Properties) -> tuple[Tensors, State]:
        """The constitutive update over one step. It must not change its arguments.

        Args:
            strain: The total strain at the end of the step.
            state: The state variables at the start of the step, by name.
            properties: The material's parameters at the points.

        Returns:
            The stress and the state variables at the end of the step.
        """

    def tangent(self, strain: Tensors, state: State, properties: Properties) -> Tangent:
        """The tangent that the solver factorises by Cholesky. By default it is the symmetric part of `exact_tangent`.

        Args:
            strain: As for `update`.
            state: As for `update`.
            properties: As for `update`.

        Returns:
            A symmetric derivative of stress with respect to strain, shape (component, component, point, cell).
        """
        exact = self.exact_tangent(strain, state, properties)
        return (exact + exact.transpose(0, 1)) / 2

    def exact_tangent(self, strain: Tensors, state: State, properties: Properties) -> Tangent:
        """The consistent tangent, symmetric or not. By default it comes from automatic differentiation of `update`.

        Args:
            strain: As for `update`.
            state: As for `update`.
            properties: As for `update`.

        Returns:
            The derivative of stress i with respect to strain j, shape (i, j, point, cell).
        """
        with torch.enable_grad():
            strain = strain.detach().requires_grad_()
            stress = self.update(strain, state, properties)[0]
            return torch.stack([torch.autograd.grad(row.sum(), strain, retain_graph=True)[0] for row in stress])

    def backstress(self, state: State, properties: Properties) -> Tensors:
        """The centre of the yield surface.

        Args:
            state: The state variables, by name.
            properties: The material's parameters at the points.

        Returns:
            By default the state variable `backstress` if there is one, and otherwise zero.
        """
        return state["backstress"] if "backstress" in self.extra_state else torch.zeros_like(state["plastic_strain"])

    def hardening_potential(self, before: State, after: State, properties: Properties) -> Scalars | None:
        """The density of the term Wh of the incremental potential.

        Training follows the residual, so it works without this term and logs it as zero. The deep energy method
        needs it.

        Args:
            before: The state at the start of the step.
            after: The state at its end.
            properties: The material's parameters at the points.

        Returns:
            Energy per volume, shape (point, cell), or by default None, for a law that has no potential.
        """
        return None


@dataclass(frozen=True, eq=False)
class MaterialField(TensorGroup):
    """The material at every integration point. Cell `c` follows `laws[law_of[c]]`.

    The state holds the variables of all the laws. A law leaves those of the others as they are.
    """

    properties: Properties
    laws: tuple[Law, ...]
    law_of: Int[Tensor, " cell"]

    @classmethod
    def join(cls, parts: Sequence["MaterialField"]) -> "MaterialField":
        laws, law_of = join_choices([(part.laws, part.law_of) for part in parts])
        return cls(Properties.join([part.properties for part in parts]), laws, law_of)

    @property
    def extra_state(self) -> dict[str, str]:
        return {name: kind for law in self.laws for name, kind in law.extra_state.items()}

    def initial_state(self, components: int) -> State:
        scalar = self.properties.shear
        shapes = {"scalar": scalar.shape, "tensor": (components, *scalar.shape)}
        return {name: scalar.new_zeros(shapes[kind]) for name, kind in (COMMON_STATE | self.extra_state).items()}

    def update(self, strain: Tensors, state: State) -> tuple[Tensors, State]:
        stresses, states = zip(*(checked_update(law, strain, state, self.properties) for law in self.laws), strict=True)
        after = {name: select([own.get(name, old) for own in states], self.law_of) for name, old in state.items()}
        return select(stresses, self.law_of), after

    def tangent(self, strain: Tensors, state: State) -> Tangent:
        return select([law.tangent(strain, state, self.properties) for law in self.laws], self.law_of)

    def exact_tangent(self, strain: Tensors, state: State) -> Tangent:
        return select([law.exact_tangent(strain, state, self.properties) for law in self.laws], self.law_of)

    def backstress(self, state: State) -> Tensors:
        return select([law.backstress(state, self.properties) for law in self.laws], self.law_of)

    def hardening_potential(self, before: State, after: State) -> Scalars | None:
        terms = [law.hardening_potential(before, after, self.properties) for law in self.laws]
        known = [term for term in terms if term is not None]
        return select(known, self.law_of) if len(known) == len(terms) else None


def checked_update(law: Law, strain: Tensors, state: State, properties: Properties) -> tuple[Tensors, State]:
    """`law.update`, with a check of its results. A forgotten or undeclared variable would lose its history."""
    stress, after = law.update(strain, state, properties)
    declared = {name: tuple(state[name].shape) for name in (*COMMON_STATE, *law.extra_state)}
    returned = {name: tuple(value.shape) for name, value in after.items() if name in declared or name not in state}
    if returned != declared or stress.shape != strain.shape:
        raise InputError(
            f"{type(law).__name__}.update must return a stress of the shape {tuple(strain.shape)} and the state "
            f"{declared}, but gave {tuple(stress.shape)} and {returned}. Declare other variables in `extra_state`."
        )
    return stress, after
