"""Plane stress: each point takes the strain through the thickness at which its zz stress vanishes.

That strain minimises the point's potential, so the potential's gradient is still the residual.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.materials.j2 import Plasticity, State
from plasolver.tensors import Scalars, Tensors, deviator, trace

MAX_ITERATIONS = 16


def thickness_strain(material: Plasticity, strain: Tensors, state: State) -> Scalars:
    """Newton's method on one scalar, from the elastic answer. `strain` has no zz component yet.

    The slope of the zz stress lies between K and K + 4G/3, so each trial brackets the root, and none can cycle.
    """
    K, G = material.bulk, material.shear
    trial = 2 * G * (deviator(strain) - state.plastic_strain)
    relative, radius = trial - material.backstress(state), material.radius(state.peeq)
    in_plane = 0.75 * (relative[0] - relative[1]).square() + 1.5 * relative[3].square() + torch.finfo(K.dtype).tiny
    offset, steepest = K * trace(strain) + trial[2], K + 4 / 3 * G
    value, low, high = -offset / steepest, torch.full_like(K, -torch.inf), torch.full_like(K, torch.inf)
    for _ in range(MAX_ITERATIONS):
        normal = relative[2] + 4 / 3 * G * value
        mises = (in_plane + 2.25 * normal.square()).sqrt()
        growth = material.flow((mises - radius).clamp(min=0), state.peeq)
        across, along = material.softening(growth, mises, state.peeq + growth)
        stress = offset + steepest * value - across * normal
        bounds = (value - stress / K, value - stress / steepest)
        low, high = torch.maximum(low, torch.minimum(*bounds)), torch.minimum(high, torch.maximum(*bounds))
        slope = steepest - G * (4 / 3 * across + 3 * (along - across) * (normal / mises).square())
        value = torch.clamp(value - stress / slope, low, high)
        if K.is_cpu and not (stress.abs() > torch.finfo(K.dtype).eps ** 0.6 * (mises + offset.abs())).any():
            break
    return value


def condensed(tangent: Float[Tensor, "4 4 point cell"]) -> Float[Tensor, "4 4 point cell"]:
    """The tangent when the zz strain follows so as to keep the zz stress at zero."""
    return tangent - tangent[:, 2:3] * (tangent[2:3] / tangent[2, 2])
