"""A user's own part, under random load paths and materials."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from plasolver.cases.case import SampleKey
from plasolver.cases.paths import Wandering
from plasolver.errors import InputError, choose, located
from plasolver.mechanics.material import PARAMETERS, Material
from plasolver.mechanics.problem import Problem


@dataclass(frozen=True)
class Custom:
    """`loads` gives history columns a `[low, high]`; the others keep the range that they have in the problem.

    `material` gives parameters a number or a `[low, high]`, from which each problem draws one value. With several
    materials, the parameters stand under the name of the material's cell set. `digest` identifies the problem.
    """

    problem: Problem = field(repr=False)
    digest: int
    path_steps: int
    legs: int
    loads: Mapping[str, Any]
    material: Mapping[str, Any]

    @property
    def steps(self) -> int:
        return self.path_steps if self.problem.history else self.problem.fixed_substeps

    def draw(self, key: SampleKey) -> Problem:
        problem = replace(self.problem, material=self._materials(key))
        if not problem.history and not self.loads:
            return problem
        ranges = {name: (min(0, column.min()), max(0, column.max())) for name, column in problem.history.items()}
        for name, stated in self.loads.items():
            choose(ranges, name, "case.loads")
            ranges[name] = _range(stated, f"case.loads.{name}")
        path = Wandering(self.path_steps, self.legs, tuple(ranges.values())).draw(key)
        return replace(problem, history=dict(zip(ranges, path.T, strict=True)), substeps=1)

    def _materials(self, key: SampleKey) -> list[Material]:
        materials = list(self.problem.materials)
        if len(materials) == 1:
            return [_varied(materials[0], self.material, "case.material", key)]
        positions = {str(material.where): index for index, material in enumerate(materials)}
        for name, stated in self.material.items():
            index = choose(positions, str(name), "case.material (with several materials, name a cell set first)")
            materials[index] = _varied(materials[index], stated, f"case.material.{name}", key)
        return materials


def _varied(material: Material, stated: Any, place: str, key: SampleKey) -> Material:
    if not isinstance(stated, Mapping):
        raise InputError(f"{place}: name a parameter, as in {place}.H=[100,300].")
    for name in stated:
        choose(dict.fromkeys(PARAMETERS), name, place)
    ranges = {name: _range(value, f"{place}.{name}") for name, value in stated.items()}
    values: dict[str, Any] = {name: key.generator(f"{place}.{name}").uniform(*ranges[name]) for name in ranges}
    return replace(material, **values)


def _range(stated: Any, place: str) -> tuple[float, float]:
    with located(place):
        match stated:
            case int() | float():
                return stated, stated
            case [int() | float() as low, int() | float() as high] if low <= high:
                return low, high
        raise InputError(f"give a number or [low, high], not {stated!r}.")
