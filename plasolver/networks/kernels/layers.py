"""Layer norm, GELU and softmax on a tile, and their backward passes. Results go into the first arguments."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtr

from plasolver.networks.kernels.lanes import (
    Lanes,
    at_least,
    at_most,
    exponent_from_low_bits,
    helper,
    load,
    root,
    store,
    total,
    with_sign,
)
from plasolver.networks.kernels.products import Layer

NORM_EPSILON = 1e-5
# Smaller softmax outputs would give denormal products, which are many times slower.
MIN_EXPONENT = -60.0
# Adding this to a float32 rounds it to a whole number, and leaves the exponent field of its power in the lowest bits.
ROUNDER = 1.5 * 2**23 + 127
# Beyond this, the normal distribution's tail is under float32's round-off.
MAX_TAIL = 6.0


def _coefficients(series: Polynomial | Chebyshev) -> tuple[np.float32, ...]:
    return tuple(series.convert(kind=Polynomial).coef[::-1].astype(np.float32))


_sizes = np.linspace(0, MAX_TAIL, 601)
_log_tail = Polynomial.fit(_sizes, np.log2(ndtr(-_sizes)), 8, w=ndtr(-_sizes) * (1 + _sizes) + 1e-6)
# Fits to 2^x within a half of zero, and to the tail's logarithm and its slope. They are good to float32's round-off.
POWER = _coefficients(Chebyshev.interpolate(np.exp2, 5, domain=[-0.5, 0.5]))
LOG_TAIL, LOG_TAIL_SLOPE = _coefficients(_log_tail), _coefficients(math.log(2) * _log_tail.deriv())


@helper
def _horner(coefficients: tuple[np.float32, ...], x: Lanes) -> Lanes:
    value = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        value = value * x + coefficient
    return value


@helper
def _exp2(x: Lanes) -> Lanes:
    rounded = x + ROUNDER
    return _horner(POWER, x - (rounded - ROUNDER)) * exponent_from_low_bits(rounded)


@helper
def gelu(out: np.ndarray, x: np.ndarray) -> None:
    for row in range(len(x)):
        value = load(x, row)
        size = at_most(abs(value), MAX_TAIL)
        store(out, row, at_least(value, 0) - size * _exp2(_horner(LOG_TAIL, size)))


@helper
def gelu_backward(gradient: np.ndarray, out: np.ndarray, x: np.ndarray) -> None:
    """Take `gradient` from the output to the input, and compute the output again."""
    for row in range(len(x)):
        value = load(x, row)
        size = at_most(abs(value), MAX_TAIL)
        tail = _exp2(_horner(LOG_TAIL, size))
        store(out, row, at_least(value, 0) - size * tail)
        slope = 0.5 + with_sign(0.5 - tail * (1 + size * _horner(LOG_TAIL_SLOPE, size)), value)
        store(gradient, row, slope * load(gradient, row))


@helper
def softmax2(x: np.ndarray) -> None:
    """Over the rows, in base two."""
    largest, whole = load(x, 0), 0.0
    for row in range(1, len(x)):
        largest = at_least(largest, load(x, row))
    for row in range(len(x)):
        power = _exp2(at_least(load(x, row) - largest, MIN_EXPONENT))
        store(x, row, power)
        whole += power
    scale(x, x, 1 / whole)


@helper
def softmax2_backward(gradient: np.ndarray, softmax: np.ndarray) -> None:
    mean = 0.0
    for row in range(len(softmax)):
        mean += load(softmax, row) * load(gradient, row)
    for row in range(len(softmax)):
        store(gradient, row, math.log(2) * load(softmax, row) * (load(gradient, row) - mean))


@helper
def scale(out: np.ndarray, x: np.ndarray, factor: Lanes) -> None:
    for row in range(len(x)):
        store(out, row, load(x, row) * factor)


@helper
def _mean_and_inverse_std(x: np.ndarray) -> tuple[Lanes, Lanes]:
    mean, variance = 0.0, 0.0
    for row in range(len(x)):
        mean += load(x, row)
    mean /= len(x)
    for row in range(len(x)):
        centred = load(x, row) - mean
        variance += centred * centred
    return mean, 1 / root(variance / len(x) + NORM_EPSILON)


@helper
def normalise(out: np.ndarray, norm: Layer, x: np.ndarray) -> None:
    mean, inverse_std = _mean_and_inverse_std(x)
    for row in range(len(x)):
        store(out, row, (load(x, row) - mean) * inverse_std * norm[0][row] + norm[1][row])


@helper
def normalise_backward(
    out: np.ndarray, sums: Layer, norm: Layer, x: np.ndarray, gradient: np.ndarray, bypass: np.ndarray
) -> None:
    """`bypass` is the gradient that reaches `x` along a residual connection, or is empty."""
    mean, inverse_std = _mean_and_inverse_std(x)
    shift, stretch = 0.0, 0.0
    for row in range(len(x)):
        given = load(gradient, row)
        along = given * (load(x, row) - mean) * inverse_std
        sums[0][row] += total(along)
        sums[1][row] += total(given)
        shift += given * norm[0][row]
        stretch += along * norm[0][row]
    shift, stretch = shift / len(x), stretch * inverse_std / len(x)
    for row in range(len(x)):
        value = (load(gradient, row) * norm[0][row] - shift - (load(x, row) - mean) * stretch) * inverse_std
        store(out, row, value + load(bypass, row) if len(bypass) else value)
