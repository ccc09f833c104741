"""Scatter-add: by torch-scatter where it is installed, by torch itself otherwise."""

from importlib.util import find_spec

from jaxtyping import Float, Int
from torch import Tensor


def native_scatter_add(
    values: Float[Tensor, "*rest entry"], index: Int[Tensor, " entry"], size: int
) -> Float[Tensor, "*rest size"]:
    return values.new_zeros(*values.shape[:-1], size).scatter_add_(-1, index.expand_as(values), values)


def extension_scatter_add(
    values: Float[Tensor, "*rest entry"], index: Int[Tensor, " entry"], size: int
) -> Float[Tensor, "*rest size"]:
    import torch_scatter

    return torch_scatter.scatter_add(values, index, dim=-1, dim_size=size)


scatter_add = extension_scatter_add if find_spec("torch_scatter") else native_scatter_add
