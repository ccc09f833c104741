"""The reduced operator: the modes and the cubature of one part. It has no network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from jaxtyping import Bool, Float, Int

from plasolver.errors import InputError
from plasolver.io.schema import decode, encode
from plasolver.materials.chaboche import Chaboche
from plasolver.materials.j2 import J2
from plasolver.mechanics.body import Body
from plasolver.mechanics.problem import Problem, same_part
from plasolver.mechanics.selection import match_name
from plasolver.operators.scope import check_scope
from plasolver.operators.subspace.fields import DenseFields
from plasolver.operators.subspace.operator import SubspaceOperator
from plasolver.operators.subspace.projection import AtPoints, Fields, Samples
from plasolver.operators.subspace.system import ReducedSystem, support_fields

# A column may pass its range by this fraction of the range's width, without a warning.
MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class ReducedBasis:
    """The names of the attributes are part of the model format.

    Attributes:
        fields: The modes, and then the elastic extension of each of `support_fields`.
        zone: The integration points that may yield. The rest of the part is taken as elastic.
        points: The flat indices of the cubature's points.
        volumes: Their weights.
    """

    fields: Fields
    zone: Bool[np.ndarray, "point cell"]
    points: Int[np.ndarray, " sample"]
    volumes: Float[np.ndarray, " sample"]

    def samples(self, body: Body) -> Samples:
        group_of = np.full(self.zone.shape, -1)
        group_of.flat[self.points] = np.arange(len(self.points))
        return Samples(group_of, self.volumes, linear_fraction(body, self.zone))


def linear_fraction(body: Body, zone: Bool[np.ndarray, "point cell"]) -> AtPoints:
    """Linear kinematic hardening keeps this fraction of the shear stiffness, whatever the history."""
    properties, is_j2 = body.properties, all(type(law) in (J2, Chaboche) for law in body.material.laws)
    fraction = (properties.C / (properties.C + 3 * properties.shear)).numpy() * is_j2
    return np.where(zone, fraction * (1 if body.plane_stress is None else 0.5), 1.0)


class ReducedOperator(SubspaceOperator):
    """It serves `part` under any history whose columns stay within `ranges`. It runs on the CPU."""

    def fit(self, part: Problem, basis: ReducedBasis) -> "ReducedOperator":
        """Take on this part and basis. The modes are rounded as a model file rounds them."""
        loading, fields = part.loading, basis.fields.astype(np.float32).astype(float)
        exact = support_fields(loading)[:, loading.fixed].T
        fields[loading.fixed.ravel(), -exact.shape[1] :] = exact
        self.part, self.basis = part, replace(basis, fields=fields)
        self._system = ReducedSystem(part.body, loading, DenseFields(fields), basis.samples(part.body))
        self._known = part
        return self

    @property
    def modes(self) -> int:
        return self.basis.fields.shape[1] - len(self.part.loading.patterns) - len(self._system.axes)

    def reduced_system(self, problem: Problem, use_network: bool = True) -> ReducedSystem:
        """Without network there are no modes, and the displacement is the elastic one."""
        if not same_part(problem, self._known):
            self._check_part(problem)
            self._known = problem
        if use_network:
            return self._system
        elastic = np.ascontiguousarray(self.basis.fields[:, self.modes - 1 :])
        elastic[:, 0] = 0
        body = self.part.body
        return ReducedSystem(body, self.part.loading, DenseFields(elastic), self.basis.samples(body))

    def check_problem(self, problem: Problem) -> None:
        """It finds where the force on its modes vanishes, so the law needs no potential."""
        check_scope(problem, "a reduced model")
        self.check_dimension(problem)

    def warnings(self, problem: Problem) -> list[str]:
        sentences = []
        for name, (low, high) in self.ranges.items():
            column = problem.history.get(match_name(name, problem.history) or name, np.zeros(1))
            slack = MARGIN * (high - low)
            if (outside := (column < low - slack) | (column > high + slack)).any():
                value = column[np.argmax(outside * np.abs(column - (low + high) / 2))]
                sentences.append(
                    f"the history's {name} reaches {value:.4g}, outside the range of {low:.4g} to {high:.4g} that the "
                    "model was built for. Reduce the problem with this history."
                )
        return sentences

    def get_extra_state(self) -> dict[str, Any]:
        """The part, with only the ends of its history, and the basis."""
        ends = {name: column[[column.argmin(), column.argmax()]] for name, column in self.part.history.items()}
        description, arrays = encode(replace(self.part, history=ends, substeps=1))
        basis = vars(self.basis) | {"fields": self.basis.fields.astype(np.float32)}
        return {"part": description, "arrays": _tensors(arrays), "basis": _tensors(basis)}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        arrays, basis = ({name: tensor.numpy() for name, tensor in state[key].items()} for key in ("arrays", "basis"))
        self.fit(decode(state["part"], arrays), ReducedBasis(**basis))

    def _check_part(self, problem: Problem) -> None:
        self.check_problem(problem)
        if differing := differences(problem, self.part):
            raise InputError(
                f"the model was built for one part, and this problem has another {' and '.join(differing)}. Only the "
                "history may differ. Build a model for it: plasolver reduce PROBLEM --out FILE"
            )


def differences(first: Problem, second: Problem) -> list[str]:
    """The attributes that make two problems different parts."""
    own, other = _description(first), _description(second)
    return [key for key in own if not _equal(own[key], other[key])]


def _description(problem: Problem) -> dict[str, Any]:
    """All but the history, in plain values and arrays."""
    description, arrays = encode(replace(problem, material=list(problem.materials), history={}, substeps=1, probes={}))

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return arrays[value["array"]] if "array" in value else {key: filled(item) for key, item in value.items()}
        return list(map(filled, value)) if isinstance(value, list) else value

    fields = filled(description["fields"])
    return fields | {"analysis": problem.analysis == "plane_stress"}


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        are_floats = np.asarray(first).dtype.kind == np.asarray(second).dtype.kind == "f"
        return np.array_equal(first, second, equal_nan=are_floats)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_equal(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_equal, first, second))
    return bool(first == second)


def _tensors(arrays: Mapping[str, np.ndarray]) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(np.array(array)) for name, array in arrays.items()}
