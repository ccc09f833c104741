"""Symmetric tensors in Mandel's notation, and dataclasses of torch tensors.

The components are xx, yy, zz, xy, and in 3D then yz, xz. Shear components carry a factor of sqrt(2), so a double
contraction is a dot product. The component axis comes first and the cell axis last. A scalar field then broadcasts
against a tensor field, and every operation runs along contiguous memory.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, Self

import torch
from jaxtyping import Float
from torch import Tensor

Scalars = Float[Tensor, "point cell"]
Tensors = Float[Tensor, "component point cell"]
Nodal = Float[Tensor, "node dim"]

SHEARS = {2: ((0, 1),), 3: ((0, 1), (1, 2), (0, 2))}
ROOT_HALF = math.sqrt(0.5)


def constant(values: float | tuple[float, ...], like: Tensor) -> Tensor:
    """`values` with the type and device of `like`. It is copied to the device once, so never change it in place."""
    return _constant(values, like.dtype, like.device)


@cache
def _constant(values: float | tuple[float, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    with torch.inference_mode(False):
        return torch.tensor(values, dtype=dtype, device=device)


def per_component(normal: float, shear: float, like: Tensor) -> Tensor:
    """One factor for the normal components and one for the shear components, shaped to broadcast against `like`."""
    return constant((normal,) * 3 + (shear,) * (len(like) - 3), like).view(-1, *[1] * (like.ndim - 1))


def trace(tensor: Tensor) -> Tensor:
    """The trace of a symmetric tensor field.

    Args:
        tensor: Shape (component, ...), in Mandel's notation.

    Returns:
        Shape (...).
    """
    return tensor[:3].sum(0)


def add_spherical(tensor: Tensor, scalar: Tensor, factor: float = 1.0) -> Tensor:
    """`tensor` + `factor` `scalar` I."""
    return torch.addcmul(tensor, per_component(factor, 0, tensor), scalar)


def deviator(tensor: Tensor) -> Tensor:
    """The deviatoric part of a symmetric tensor field.

    Args:
        tensor: Shape (component, ...), in Mandel's notation.

    Returns:
        The same shape, with zero trace.
    """
    return add_spherical(tensor, trace(tensor), -1 / 3)


def contract(first: Tensor, second: Tensor) -> Tensor:
    """The double contraction of two symmetric tensor fields."""
    return (first * second).sum(0)


def tensor_norm(tensor: Tensor) -> Tensor:
    """The Frobenius norm of a symmetric tensor field. It is never quite zero, so it is safe to divide by.

    Args:
        tensor: Shape (component, ...), in Mandel's notation.

    Returns:
        Shape (...).
    """
    tiny = torch.finfo(tensor.dtype).tiny
    if tensor.is_cpu:  # there, `vector_norm` is slow along the first axis
        return contract(tensor, tensor).clamp(min=tiny).sqrt()
    return torch.linalg.vector_norm(tensor, dim=0).clamp(min=math.sqrt(tiny))


def mises(tensor: Tensor) -> Tensor:
    """The von Mises equivalent of a stress field: sqrt(3/2) times the norm of its deviator.

    Args:
        tensor: Shape (component, ...), in Mandel's notation.

    Returns:
        Shape (...), in the units of `tensor`.
    """
    square = torch.zeros_like(tensor[0])  # one component at a time stays in cache
    for axis in range(3):
        difference = tensor[axis] - tensor[(axis + 1) % 3]
        square.addcmul_(difference, difference, value=0.5)
    for shear in tensor[3:]:
        square.addcmul_(shear, shear, value=1.5)
    return square.sqrt_()


def plain_components(tensor: Tensor) -> Tensor:
    """The tensor's own components, without Mandel's factor."""
    return tensor * per_component(1, ROOT_HALF, tensor)


def symmetric_part(matrix: Float[Tensor, "dim dim *rest"]) -> Float[Tensor, "component *rest"]:
    dim = len(matrix)
    normal = [matrix[i, i] if i < dim else constant(0, matrix).expand_as(matrix[0, 0]) for i in range(3)]
    return plain_components(torch.stack(normal + [matrix[i, j] + matrix[j, i] for i, j in SHEARS[dim]]))


def as_matrix(tensor: Float[Tensor, "component *rest"]) -> Float[Tensor, "dim dim *rest"]:
    """The in-plane part of `tensor` as a matrix: the adjoint of `symmetric_part`."""
    dim = 2 if len(tensor) == 4 else 3
    shear = dict(zip(SHEARS[dim], tensor[3:] * ROOT_HALF, strict=True))
    entries = [tensor[i] if i == j else shear[min(i, j), max(i, j)] for i in range(dim) for j in range(dim)]
    return torch.stack(entries).unflatten(0, (dim, dim))


@dataclass(frozen=True, eq=False)
class TensorGroup:
    """A frozen dataclass whose tensors move together, also those in nested groups and dictionaries."""

    def map(self, function: Callable[[Tensor], Tensor]) -> Self:
        """A copy with each tensor replaced.

        Args:
            function: Takes a tensor, and returns its replacement.
        """
        return replace(self, **{field.name: _mapped(getattr(self, field.name), function) for field in fields(self)})

    def to(self, device: torch.device | str, non_blocking: bool = False) -> Self:
        """A copy on another device.

        Args:
            device: The device, such as `"cuda"`.
            non_blocking: Whether the copy may be asynchronous, as in `torch.Tensor.to`.
        """
        return self.map(lambda tensor: tensor.to(device, non_blocking=non_blocking))

    def cast(self, dtype: torch.dtype) -> Self:
        """A copy in another precision. Integer and boolean tensors keep their type.

        Args:
            dtype: The floating-point type.
        """
        return self.map(lambda tensor: tensor.to(dtype) if tensor.is_floating_point() else tensor)

    def pin_memory(self) -> Self:
        """A copy in page-locked memory, for fast transfer to a GPU."""
        return self.map(Tensor.pin_memory)


def _mapped(value: Any, function: Callable[[Tensor], Tensor]) -> Any:
    """A nested function that calls itself would keep `function`, and all it holds, until a garbage collection."""
    if isinstance(value, TensorGroup):
        return value.map(function)
    if isinstance(value, dict):
        return {key: _mapped(item, function) for key, item in value.items()}
    return function(value) if isinstance(value, Tensor) else value


def join_last(parts: list[Tensor]) -> Tensor:
    """Concatenate along the last axis, padding the others with zeros to a common size."""
    if len({part.shape[:-1] for part in parts}) == 1:
        return torch.cat(parts, -1)
    shape = [max(sizes) for sizes in zip(*(part.shape[:-1] for part in parts), strict=True)]
    joined = parts[0].new_zeros([*shape, sum(part.shape[-1] for part in parts)])
    for target, part in zip(joined.split([part.shape[-1] for part in parts], -1), parts, strict=True):
        target[tuple(slice(size) for size in part.shape)] = part
    return joined
