"""What a network is given."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxtyping import Float
from torch import Tensor


class PointCloud(NamedTuple):
    """The points of several problems, one problem after another, `counts` of each.

    `positions` run from 0 to 1 across each problem's bounding box. `weights` are the points' shares of the volume,
    scaled to a mean of one.
    """

    inputs: Float[Tensor, "point input"]
    positions: Float[Tensor, "point dim"]
    weights: Float[Tensor, " point"]
    counts: Sequence[int]


Network = Callable[[PointCloud], Float[Tensor, "point output"]]
