"""Matrix products on tiles. Results go into the first argument."""

import numpy as np

from plasolver.networks.kernels.blocks import NARROW, WIDE, product_block, transpose_block
from plasolver.networks.kernels.lanes import LANES, helper, load, total

# A weight and its bias, or their gradients.
Layer = tuple[np.ndarray, np.ndarray]

_wide_6, _wide_4, _wide_1 = (product_block(rows, WIDE) for rows in (6, 4, 1))
_narrow_8, _narrow_1 = (product_block(rows, NARROW) for rows in (8, 1))


@helper
def product(out: np.ndarray, a: np.ndarray, b: np.ndarray, bias: np.ndarray, addend: np.ndarray) -> None:
    """`a @ b + bias[:, None] + addend`, where the last two may be empty. `out` has a multiple of `NARROW` columns."""
    rows, columns = out.shape
    for j in range(0, columns - columns % WIDE, WIDE):
        i = 0
        while i < rows:
            if rows - i >= 6 and rows - i != 8:
                _wide_6(out, a, b, bias, addend, i, j)
                i += 6
            elif rows - i >= 4:
                _wide_4(out, a, b, bias, addend, i, j)
                i += 4
            else:
                _wide_1(out, a, b, bias, addend, i, j)
                i += 1
    for j in range(columns - columns % WIDE, columns, NARROW):
        for i in range(0, rows - rows % 8, 8):
            _narrow_8(out, a, b, bias, addend, i, j)
        for i in range(rows - rows % 8, rows):
            _narrow_1(out, a, b, bias, addend, i, j)


@helper
def multiply(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    product(out, a, b, a[0][:0], out[:0])


@helper
def affine(out: np.ndarray, layer: Layer, x: np.ndarray) -> None:
    product(out, layer[0], x, layer[1], out[:0])


@helper
def add_outer(out: np.ndarray, left: np.ndarray, right: np.ndarray, spare: np.ndarray) -> None:
    """Add `left @ right.T`, a sum over the points. The columns that pad `out` get values of no meaning."""
    for i in range(0, len(right), NARROW):
        for j in range(0, LANES, NARROW):
            transpose_block(spare, right, i, j)
    product(out, left, spare, left[0][:0], out)


@helper
def add_moments(sums: Layer, left: np.ndarray, right: np.ndarray, spare: np.ndarray) -> None:
    """Add `left @ right.T` and the sums of the rows of `left`: the gradients of a layer whose input is `right`."""
    add_outer(sums[0], left, right, spare)
    for row in range(len(left)):
        sums[1][row] += total(load(left, row))
