"""What a network is given."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxtyping import Float
from torch import Tensor


class PointCloud(NamedTuple):
    """The points of several problems, one problem after another.

    Attributes:
        inputs: The dimensionless features, shape (point, input).
        positions: From 0 to 1 across each problem's bounding box, shape (point, dim).
        weights: The volume of each point, scaled to a mean of one, shape (point,).
        counts: The number of points of each problem.
    """

    inputs: Float[Tensor, "point input"]
    positions: Float[Tensor, "point dim"]
    weights: Float[Tensor, " point"]
    counts: Sequence[int]


Network = Callable[[PointCloud], Float[Tensor, "point output"]]
