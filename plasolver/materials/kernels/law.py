"""`MaterialField.update` for the built-in laws, and their arguments as arrays."""

import numpy as np

from plasolver.compiling import compiled
from plasolver.materials.chaboche import Chaboche
from plasolver.materials.j2 import J2
from plasolver.materials.kernels.hardening import KINDS, encode
from plasolver.materials.kernels.j2 import j2_update
from plasolver.materials.kernels.newton_return import newton_return
from plasolver.materials.law import MaterialField, State
from plasolver.materials.properties import BACKSTRESS, MODULI


def is_compiled(material: MaterialField) -> bool:
    """Whether `update` serves. A subclass may change the law, so only the built-in classes themselves count."""
    is_built_in = all(type(law) in (J2, Chaboche) for law in material.laws)
    return is_built_in and all(type(curve) in KINDS for curve in material.properties.curves)


def as_arrays(material: MaterialField) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    """The arguments `moduli` and `curves` of `update`. J2 has an empty list of backstresses."""
    properties = material.properties
    fields = dict.fromkeys(BACKSTRESS, properties.bulk.new_empty(0, 0, 0)) | properties.at_points()
    moduli = tuple(fields[name].numpy() for name in (*MODULI, *BACKSTRESS))
    return moduli, (properties.curve_of.numpy(), *encode(properties.curves))


def state_arrays(material: MaterialField, state: State) -> tuple[np.ndarray, ...]:
    """A state as `update` takes it: the plastic strain, PEEQ, and a stack of the backstresses."""
    plastic, terms = state["plastic_strain"].numpy(), [state[name].numpy() for name in material.extra_state]
    return plastic, state["peeq"].numpy(), np.stack(terms) if terms else np.empty((0, *plastic.shape), plastic.dtype)


@compiled
def update(
    tensor: np.ndarray,
    moduli: tuple,
    curves: tuple,
    before: tuple,
    after: tuple,
    stress: np.ndarray,
    q: int,
    first: int,
    plane_stress: np.ndarray,
) -> None:
    """At point `q` of the cells from `first` on, turn `tensor` from strain into stress, and fill `after` and `stress`.

    `tensor` holds the block alone, and the states are those of the whole mesh. `plane_stress` marks cells of the block.
    """
    if len(moduli[5]) or plane_stress.any():
        newton_return(tensor, moduli, curves, before, after, stress, q, first, plane_stress)
    else:
        j2_update(tensor, moduli, curves, before, after, stress, q, first)
