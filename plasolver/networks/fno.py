"""The Fourier neural operator (Li et al., 2021), on a regular grid over each problem's bounding box.

From mesh to grid: each point hands its features, times its share of the volume, to the four grid nodes round it. The
sums are blurred by about one point spacing, so that a coarse mesh leaves no gaps, and divided by the volume that
arrived. Where little arrived, the mask channel falls to zero. From grid to mesh: bicubic interpolation, whose strain
is continuous. The last layers act on the points and see their own features too, which the grid is too coarse to hold.
"""

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from plasolver.devices import autocast
from plasolver.errors import InputError
from plasolver.networks.point_cloud import PointCloud
from plasolver.scatter import scatter_add

Grids = Float[Tensor, "problem channel x y"]
# In mean spacings of the points.
BLUR = 0.6
# The mask is one where at least this share of the mean density of volume arrives.
INSIDE = 0.25
# The transform is periodic and the body is not, so the grid is lengthened by this share.
PADDING = 0.25


def to_grid(
    features: Float[Tensor, "point channel"],
    positions: Float[Tensor, "point 2"],
    weights: Float[Tensor, " point"],
    size: int,
) -> Float[Tensor, "channel+1 x y"]:
    """The features of one problem on `size` x `size` nodes, and the mask as the last channel."""
    scaled = positions.T * (size - 1)
    low = scaled.floor().clamp(0, size - 2)
    amounts = functional.pad(features, (0, 1), value=1.0).T * (weights * size**2 / weights.sum())
    (along_x, along_y), first = scaled - low, (low[0] * size + low[1]).long()
    sums = amounts.new_zeros(len(amounts), size**2)
    for x, share_x in enumerate((1 - along_x, along_x)):
        for y, share_y in enumerate((1 - along_y, along_y)):
            sums = sums + scatter_add(amounts * (share_x * share_y), first + x * size + y, size**2)
    ticks = torch.linspace(0, 1, size, dtype=sums.dtype, device=sums.device)
    blur = (-0.5 * len(weights) * ((ticks[:, None] - ticks) / BLUR) ** 2).clamp(min=-30).softmax(1)
    sums = blur @ sums.unflatten(1, (size, size)) @ blur.T
    return sums / sums[-1].clamp(min=INSIDE)


def to_points(
    grid: Float[Tensor, "channel x y"], positions: Float[Tensor, "point 2"]
) -> Float[Tensor, "point channel"]:
    places = 2 * positions.flip(1)[None, None] - 1
    return functional.grid_sample(grid[None], places, "bicubic", "border", align_corners=True)[0, :, 0].T


class FourierLayer(nn.Module):
    """A matrix for each of the lowest modes, plus one that acts on each grid node.

    A complex weight is stored as two real ones, which fused optimisers need.
    """

    def __init__(self, width: int, modes: int) -> None:
        super().__init__()
        self.modes, self.local = modes, nn.Linear(width, width)
        self.spectral = nn.Parameter(torch.randn(2 * modes, modes, width, width, 2) / (2 * width**0.5))

    def forward(self, x: Grids) -> Grids:
        size, modes = x.shape[-1], self.modes
        padded = size + round(PADDING * size)
        spectrum = torch.fft.rfft2(x, (padded, padded))[..., :modes]
        kept = torch.cat([spectrum[:, :, :modes], spectrum[:, :, -modes:]], 2).permute(2, 3, 0, 1)
        rising, falling = (kept @ torch.view_as_complex(self.spectral)).permute(2, 3, 0, 1).split(modes, 2)
        spectrum = torch.cat([functional.pad(rising, (0, 0, 0, padded - 2 * modes)), falling], 2)
        mixed = torch.fft.irfft2(spectrum, (padded, padded))[..., :size, :size]
        return x + functional.gelu(mixed + self.local(x.movedim(1, -1)).movedim(-1, 1))


class FNO(nn.Module):
    """For 2D problems. The grid has `grid` nodes along each axis, and the mask is one of its `width` channels."""

    def __init__(self, inputs: int, outputs: int, layers: int, width: int, modes: int, grid: int) -> None:
        super().__init__()
        if min(layers, width - 1, modes) < 1 or grid < 2 * modes:
            raise InputError(
                f"model: layers and modes must be positive, width at least 2, and grid ({grid}) at least twice "
                f"modes ({modes})."
            )
        self.grid = grid
        self.embed = nn.Sequential(nn.Linear(inputs, 2 * width), nn.GELU(), nn.Linear(2 * width, 2 * width - 1))
        self.layers = nn.Sequential(*(FourierLayer(width, modes) for _ in range(layers)))
        self.project = nn.Sequential(nn.Linear(2 * width, 4 * width), nn.GELU())
        self.head = nn.Linear(4 * width, outputs)
        # Training starts from the operator without network.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, cloud: PointCloud) -> Float[Tensor, "point output"]:
        if cloud.positions.shape[1] != 2:
            raise InputError("model: fno has a 2D grid, and this problem is 3D. Use model=transolver.")
        embedded = self.embed(cloud.inputs).to(cloud.inputs.dtype)
        # The transform has no 16-bit form on most devices, and rounding the output would spoil the strain.
        with autocast(embedded.device.type, False):
            own, sent = embedded.tensor_split([(embedded.shape[1] + 1) // 2], 1)
            features, positions, weights = (part.split(cloud.counts) for part in (sent, *cloud[1:3]))
            grids = [to_grid(*parts, self.grid) for parts in zip(features, positions, weights, strict=True)]
            received = torch.cat(list(map(to_points, self.layers(torch.stack(grids)), positions)))
            return self.head(self.project(torch.cat([own, received], 1)))
