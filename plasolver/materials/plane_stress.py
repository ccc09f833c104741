"""Plane stress for any law: each point takes the strain through the thickness at which its zz stress vanishes.

That strain minimises the point's potential, so the potential's gradient is still the residual.
"""

import torch
from jaxtyping import Bool
from torch import Tensor

from plasolver.materials.law import MaterialField, State, Tangent
from plasolver.materials.properties import Properties
from plasolver.tensors import Tensors, constant

MAX_ITERATIONS = 24


def elastic_thickness_strain(properties: Properties, strain: Tensors, cells: Bool[Tensor, " cell"]) -> Tensors:
    """The zz strain that, added to the elastic `strain`, relieves the zz stress of `cells`."""
    zz = -properties.elastic_stress(strain)[2] / (properties.bulk + 4 / 3 * properties.shear)
    return _unit_zz(strain) * (zz * cells)


def with_thickness_strain(
    material: MaterialField, strain: Tensors, state: State, cells: Bool[Tensor, " cell"]
) -> Tensors:
    """`strain` with the zz component of `cells`, found by the secant method from the elastic answer.

    The slope of the zz stress lies between K and K + 4G/3. So each trial brackets the root, and none can cycle.
    """
    properties, unit = material.properties, _unit_zz(strain)
    flattest, steepest = properties.bulk, properties.bulk + 4 / 3 * properties.shear
    with torch.no_grad():  # at the minimum, the potential does not change with the zz strain
        zz = elastic_thickness_strain(properties, strain - state["plastic_strain"], cells)[2]
        low, high = torch.full_like(zz, -torch.inf), torch.full_like(zz, torch.inf)
        slope, last_zz, last_error = steepest, zz, zz
        accuracy = 16 * torch.finfo(zz.dtype).eps * steepest * strain.abs().sum(0)
        for _ in range(MAX_ITERATIONS):
            error = material.update(strain + unit * zz, state)[0][2] * cells
            # Only a CPU stops early: elsewhere the test would stall the device.
            if zz.is_cpu and not (error.abs() > accuracy + 16 * torch.finfo(zz.dtype).eps * steepest * zz.abs()).any():
                break
            ends = (zz - error / flattest, zz - error / steepest)
            low, high = torch.maximum(low, torch.minimum(*ends)), torch.minimum(high, torch.maximum(*ends))
            slope = torch.where(zz != last_zz, ((error - last_error) / (zz - last_zz)).clamp(flattest, steepest), slope)
            last_zz, last_error, zz = zz, error, (zz - error / slope).clamp(low, high)
    return strain + unit * zz


def condensed(tangent: Tangent) -> Tangent:
    """The tangent when the zz strain follows so as to keep the zz stress at zero."""
    return tangent - tangent[:, 2:3] * (tangent[2:3] / tangent[2, 2])


def _unit_zz(like: Tensors) -> Tensors:
    return constant((0, 0, 1, 0), like)[:, None, None]
