"""Problems of different sizes, stored end to end or padded with zeros to the size of the largest.

Both conversions are one copy, whatever the number of problems, and need nothing from the device.
"""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.tensors import constant


def pad(values: Float[Tensor, "*rest point"], counts: Sequence[int]) -> Float[Tensor, "*rest problem padded"]:
    longest = max(counts)
    if min(counts) < longest:
        zeros = constant(0, values).expand(*values.shape[:-1], longest)
        parts = values.split(list(counts), -1)
        values = torch.cat([piece for part in parts for piece in (part, zeros[..., part.shape[-1] :])], -1)
    return values.unflatten(-1, (len(counts), longest))


def unpad(padded: Float[Tensor, "*rest problem padded"], counts: Sequence[int]) -> Float[Tensor, "*rest point"]:
    longest, values = padded.shape[-1], padded.flatten(-2)
    if min(counts) == longest:
        return values
    return torch.cat(values.split([size for count in counts for size in (count, longest - count)], -1)[::2], -1)
