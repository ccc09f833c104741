"""Tensors that stand for the numbers of a problem: finding them, and putting something else in their place."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from plasolver.materials.hardening import Hardening
from plasolver.materials.law import Law
from plasolver.materials.registry import is_built_in

T = TypeVar("T")
NO_TENSORS = {float, int, str, bool, type(None), np.float64, np.int64, np.ndarray}


class Origin(NamedTuple):
    """Where a tensor stands: its `path` for messages, and the dataclass and field that hold it.

    Within a law or a hardening curve, `owner` stays that law or curve.
    """

    path: str = ""
    owner: Any = None
    field: str = ""

    @property
    def is_constant(self) -> bool:
        return isinstance(self.owner, Law | Hardening)


def map_tensors(value: T, function: Callable[[Tensor, Origin], Any], origin: Origin | None = None) -> T:
    """`value` with each tensor in its dataclasses, lists and mappings replaced. What does not change is not copied."""
    given: Any = value
    if type(given) in NO_TENSORS:
        return value
    origin = origin or Origin()
    if isinstance(given, Tensor):
        return function(given, origin)
    changed = {
        key: new for key, old, own in _parts(given, origin) if (new := map_tensors(old, function, own)) is not old
    }
    if not changed:
        return value
    if isinstance(given, Mapping):
        given = {**given, **changed}
    elif isinstance(given, list | tuple):
        items = [changed.get(index, item) for index, item in enumerate(given)]
        given = getattr(given, "_make", type(given))(items)
    else:
        given = replace(given, **changed)
    return given


def parameters_of(value: Any) -> list[tuple[Tensor, Origin]]:
    """The tensors in `value` that require a gradient, in the order in which `map_tensors` meets them."""
    found = []

    def note(tensor: Tensor, origin: Origin) -> Tensor:
        if tensor.requires_grad:
            found.append((tensor, origin))
        return tensor

    map_tensors(value, note)
    return found


def as_numbers(value: T) -> T:
    """`value` with the numbers that its tensors hold now."""
    return map_tensors(value, number_of)


def number_of(tensor: Tensor, origin: Origin) -> Any:
    """A user's own law computes with its tensors, so they stay tensors."""
    if origin.is_constant and not is_built_in(type(origin.owner)):
        return copy_of(tensor) if tensor.requires_grad else tensor
    return copy_of(tensor).numpy() if tensor.ndim else tensor.item()


def copy_of(tensor: Tensor) -> Tensor:
    """A copy without a graph, on the CPU and in the solver's precision."""
    return tensor.detach().to("cpu", torch.float64 if tensor.is_floating_point() else None, copy=True)


def as_tensor(value: Any) -> Tensor:
    """Numbers, an array, or lists that may hold tensors, as one tensor in float64 that keeps their graphs."""
    if isinstance(value, list | tuple) and parameters_of(value):
        return torch.stack([as_tensor(item) for item in value])
    return value.double() if isinstance(value, Tensor) else torch.tensor(np.asarray(value, dtype=float))


def _parts(value: Any, origin: Origin) -> list[tuple[Any, Any, Origin]]:
    """The key, the value and the origin of each part of a container."""
    path, owner, name = origin
    if isinstance(value, Mapping):
        return [(key, own, Origin(f"{path}[{key!r}]", owner, name)) for key, own in value.items()]
    if isinstance(value, list | tuple) and not NO_TENSORS.issuperset(map(type, value)):
        return [(index, own, Origin(f"{path}[{index}]", owner, name)) for index, own in enumerate(value)]
    if is_dataclass(value) and not isinstance(value, type):
        owner, names = owner if origin.is_constant else value, [own.name for own in fields(value) if own.init]
        return [(own, getattr(value, own), Origin(f"{path}.{own}".lstrip("."), owner, own)) for own in names]
    return []
