"""The two halves of `GreenPreconditioner`. A tile's waves are made from their first harmonic, so none are stored."""

import numpy as np
from jaxtyping import Float
from torch import Tensor

from plasolver.networks.kernels.lanes import helper, kernel, load, store
from plasolver.networks.kernels.layers import scale
from plasolver.networks.kernels.products import add_outer, multiply
from plasolver.networks.kernels.tiles import Tiled, Tiles

SINE, QUOTIENT = 1, 2


def analyse(
    tiles: Tiles, harmonic: Tiled, modes: int, forces: Float[Tensor, "force dim node"]
) -> Float[Tensor, "problem dim force modes"]:
    """The work of each force on each mode. `harmonic` holds `green.waves` of order one."""
    (count, dim, _), rest = forces.shape, modes ** (forces.shape[1] - 1)
    arguments = (tiles.pack(forces.flatten(0, 1)), harmonic, tiles.owner)
    scratch, shape = [modes, modes, rest, count * modes], (tiles.problems, dim, count * modes, rest)
    return tiles.run(_analyse, *arguments, scratch=scratch, sums=[shape])[0].reshape(tiles.problems, dim, count, -1)


def synthesise(
    tiles: Tiles, harmonic: Tiled, modes: int, amplitudes: Float[Tensor, "problem dim field modes"]
) -> Float[Tensor, "field dim node"]:
    problems, dim, count, every = amplitudes.shape
    out, matrices = tiles.empty(count * dim), amplitudes.reshape(problems, dim, count * modes, -1)
    tiles.run(_synthesise, out, matrices, harmonic, tiles.owner, scratch=[modes, modes, every // modes, count * modes])
    return tiles.unpack(out).view(count, dim, -1)


@helper
def _waves(out: np.ndarray, harmonic: np.ndarray, axis: int, kind: int) -> None:
    """By the addition theorems. Dividing the first sine by x (1 - x) divides them all."""
    dim = len(harmonic) // 3
    turn_cosine, turn_sine = load(harmonic, axis), load(harmonic, dim + axis)
    first, cosine, sine, own = load(harmonic, kind * dim + axis), 1.0, 0.0, 0.0
    for mode in range(len(out)):
        store(out, mode, own if kind else cosine)
        own = own * turn_cosine + cosine * first
        cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine


@helper
def _factors(scratch: tuple, harmonic: np.ndarray, component: int, kind: int) -> None:
    """A component's waves along the first axis, and the products of its waves along the others."""
    first, last, others, _ = scratch
    if len(others) == len(first):
        _waves(others, harmonic, 1, kind * (component == 1))
    else:
        _waves(first, harmonic, 1, kind * (component == 1))
        _waves(last, harmonic, 2, kind * (component == 2))
        for mode in range(len(first)):
            scale(others[mode * len(last) :], last, load(first, mode))
    _waves(first, harmonic, 0, kind * (component == 0))


@kernel
def _analyse(
    start: int,
    stop: int,
    forces: np.ndarray,
    harmonic: np.ndarray,
    owner: np.ndarray,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    (first, _, others, loaded), dim = scratch, sums[0].shape[1]
    for tile in range(start, stop):
        for component in range(dim):
            _factors(scratch, harmonic[tile], component, SINE)
            for force in range(forces.shape[1] // dim):
                scale(loaded[force * len(first) :], first, load(forces[tile], force * dim + component))
            add_outer(sums[0][owner[tile], component], loaded, others, spare)


@kernel
def _synthesise(
    start: int,
    stop: int,
    out: np.ndarray,
    amplitudes: np.ndarray,
    harmonic: np.ndarray,
    owner: np.ndarray,
    scratch: tuple,
    spare: np.ndarray,
    sums: tuple,
) -> None:
    (first, _, others, partial), dim = scratch, amplitudes.shape[1]
    for tile in range(start, stop):
        for component in range(dim):
            _factors(scratch, harmonic[tile], component, QUOTIENT)
            multiply(partial, amplitudes[owner[tile], component], others)
            for field in range(out.shape[1] // dim):
                value = 0.0
                for mode in range(len(first)):
                    value += load(partial, field * len(first) + mode) * load(first, mode)
                store(out[tile], field * dim + component, value)
