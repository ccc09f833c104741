"""`Correction` in compiled passes, for a CPU when no gradient is wanted."""

import math

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from plasolver.compiling import compiled
from plasolver.materials.law import State
from plasolver.mechanics.body import Step
from plasolver.mechanics.kernels.basis import BLOCK, add_force, average_dilatation
from plasolver.mechanics.kernels.body import geometry_arrays
from plasolver.operators.batch import Batch
from plasolver.operators.hybrid.correction import NEGLIGIBLE
from plasolver.tensors import Nodal, deviator

# What is kept for each component at a point, and for each point.
DEFECT, CHANGE, EIGENSTRAIN, DIRECTION, STRAIN, ASSUMED = range(6)
TRANSVERSE, NORMAL, ONSET = range(3, 6)  # after the three tensors' parts along the flow


class CompiledCorrection:
    """It infers the flow from the stress and state of `batch.evaluate`, so it needs no return map of its own."""

    squared_strain = None

    def __init__(self, batch: Batch, state: State, guess: Step) -> None:
        self.batch, self.state = batch, state
        properties, plastic = batch.body.properties, guess.state["plastic_strain"]
        self.floor = batch.at_cells((NEGLIGIBLE * batch.yield_strain) ** 2).contiguous()
        self.flow_stress = properties.flow_stress(state["peeq"])
        self.tensors = plastic.new_zeros(*plastic.shape[::-1], 6)
        self.tensors[..., STRAIN] = (deviator(guess.stress) / (2 * properties.shear) + plastic).permute(2, 1, 0)
        self.tensors[..., ASSUMED] = plastic.permute(2, 1, 0)
        self.scalars = plastic.new_empty(*state["peeq"].shape[::-1], 6)

    def observe(self, displacement: Nodal) -> Float[Tensor, "observation cell"]:
        properties, weights = self.batch.body.properties, self.batch.body.basis.weights
        self.step = step = self.batch.evaluate(displacement, self.state)
        multiplier, modulus = step.state["peeq"] - self.state["peeq"], properties.hardening_modulus(step.state["peeq"])
        fields = _arrays(weights, properties.shear, properties.C, modulus, self.flow_stress, multiplier)
        observed = weights.new_zeros(len(self.floor), 14)
        _observe(
            fields,
            *_arrays(step.stress, step.state["plastic_strain"], self.floor, self.tensors, self.scalars, observed),
        )
        return observed.T.contiguous()

    def force(self, gates: Float[Tensor, "gate cell"]) -> Nodal:
        body, force = self.batch.body, torch.zeros_like(self.step.force)
        moduli = _arrays(body.properties.shear, body.properties.bulk)
        _load(geometry_arrays(body), *moduli, *_arrays(gates.T.contiguous(), self.tensors, self.scalars, force))
        return force


def _arrays(*tensors: Tensor) -> tuple[np.ndarray, ...]:
    return tuple(tensor.numpy() for tensor in tensors)


@compiled
def _observe(
    fields: tuple,
    stress: np.ndarray,
    plastic: np.ndarray,
    floor: np.ndarray,
    tensors: np.ndarray,
    scalars: np.ndarray,
    observed: np.ndarray,
) -> None:
    weights, shear, C, modulus, flow_stress, multiplier = fields
    count, points, components, _ = tensors.shape
    for c in range(count):
        volume = 0.0
        for q in range(points):
            volume += weights[q, c]
        for q in range(points):
            G, fraction = shear[q, c], weights[q, c] / volume
            mean, compliance = (stress[0, q, c] + stress[1, q, c] + stress[2, q, c]) / 3, 0.5 / G
            norm = dd = mm = ll = dm = dl = ml = nd = nm = nl = 1e-70
            for k in range(components):
                deviatoric, plastic_strain = stress[k, q, c] - mean * (k < 3), plastic[k, q, c]
                n, strain = deviatoric - (2 / 3) * C[q, c] * plastic_strain, deviatoric * compliance + plastic_strain
                d, m, load = (
                    plastic_strain - tensors[c, q, k, ASSUMED],
                    strain - tensors[c, q, k, STRAIN],
                    tensors[c, q, k, EIGENSTRAIN],
                )
                tensors[c, q, k, DEFECT], tensors[c, q, k, CHANGE] = d, m
                tensors[c, q, k, DIRECTION], tensors[c, q, k, STRAIN] = n, strain
                norm, nd, nm, nl = norm + n * n, nd + n * d, nm + n * m, nl + n * load
                dd, mm, ll, dm, dl, ml = (
                    dd + d * d,
                    mm + m * m,
                    ll + load * load,
                    dm + d * m,
                    dl + d * load,
                    ml + m * load,
                )
            inverse = 1 / math.sqrt(norm)
            for k in range(components):
                tensors[c, q, k, DIRECTION] *= inverse
            trial = math.sqrt(1.5) * norm * inverse + (3 * G + C[q, c]) * multiplier[q, c]
            transverse, normal = (
                3 * G * multiplier[q, c] / trial,
                (multiplier[q, c] > 0) * 3 * G / (3 * G + modulus[q, c]),
            )
            kept = (
                nd * inverse,
                nm * inverse,
                nl * inverse,
                transverse,
                normal,
                (trial - flow_stress[q, c]) * compliance * (2 / 3),
            )
            for i, value in enumerate((dd, mm, ll, dm, dl, ml)):
                observed[c, i] += fraction * value
                scalars[c, q, i] = kept[i]
            for i in range(5):
                observed[c, 6 + i] += fraction * kept[i]
            observed[c, 11] += fraction * 0.03 / (1.03 - normal)
        for i in range(3):
            observed[c, i] += floor[c]
        size = math.sqrt(observed[c, 0] + observed[c, 1] + observed[c, 2])
        for q in range(points):
            fraction, nearness = weights[q, c] / volume, scalars[c, q, ONSET] / (size + abs(scalars[c, q, ONSET]))
            at_yield = (1 - abs(nearness)) ** 2
            scalars[c, q, ONSET] = at_yield * size
            observed[c, 12] += fraction * nearness
            observed[c, 13] += fraction * at_yield


@compiled
def _load(
    geometry: tuple,
    shear: np.ndarray,
    bulk: np.ndarray,
    gates: np.ndarray,
    tensors: np.ndarray,
    scalars: np.ndarray,
    force: np.ndarray,
) -> None:
    nodes, gradients, weights, bbar, plane_stress = geometry
    count, points, components, _ = tensors.shape
    for first in range(0, count, BLOCK):
        stress = np.empty((components, points, min(BLOCK, count - first)), tensors.dtype)
        for c in range(first, first + stress.shape[2]):
            for q in range(points):
                G, transverse = shear[q, c], scalars[c, q, TRANSVERSE]
                projected = (
                    gates[c, 6] * scalars[c, q, 0] + gates[c, 7] * scalars[c, q, 1] + gates[c, 8] * scalars[c, q, 2]
                )
                n = scalars[c, q, NORMAL] * projected + 0.3 * gates[c, 9] * scalars[c, q, ONSET]
                d, m = 1 + 0.5 * gates[c, 0] + gates[c, 3] * transverse, 0.5 * gates[c, 1] + gates[c, 4] * transverse
                e = 0.5 * gates[c, 2] + gates[c, 5] * transverse
                for k in range(components):
                    load = d * tensors[c, q, k, DEFECT] + m * tensors[c, q, k, CHANGE]
                    load += e * tensors[c, q, k, EIGENSTRAIN] + n * tensors[c, q, k, DIRECTION]
                    tensors[c, q, k, EIGENSTRAIN], stress[k, q, c - first] = load, 2 * G * load
                    tensors[c, q, k, ASSUMED] += load
                for k in range(2 if plane_stress[c] else 0):
                    stress[k, q, c - first] -= (
                        stress[2, q, c - first] * (3 * bulk[q, c] - 2 * G) / (3 * bulk[q, c] + 4 * G)
                    )
        average_dilatation(stress, weights, bbar, first)
        add_force(nodes, gradients, weights, stress, first, force)
