"""`*Plastic` and `*Cyclic Hardening`, as arguments of a `Material`."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls

from plasolver.errors import InputError, located
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.fields import number, number_rows
from plasolver.io.decks.tables import Bounds, constants, curve, within
from plasolver.io.decks.vocabulary import setting
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.materials.hardening import Saturating, Tabulated

MAX_BACKSTRESSES = 10
Stated = dict[str, Any]


def plasticity_of(deck: Deck, card: Card, cyclic: Card | None, bounds: Bounds) -> Stated:
    hardening = setting(card, "hardening")
    if hardening != "combined":
        if cyclic or card.parameters.keys() & {"datatype", "numberbackstresses"}:
            raise InputError("*Cyclic Hardening, `datatype` and `number backstresses` need `hardening=COMBINED`.")
        strain, stress = curve(card, bounds)
        if hardening == "kinematic":
            return {"yield_stress": float(stress[0]), "C": _slope(strain, stress, "")}
        return _isotropic(strain, stress)
    count = number(card.parameters.get("numberbackstresses", "1"))
    if count not in range(1, MAX_BACKSTRESSES + 1):
        raise InputError(f"`number backstresses` must be a whole number from 1 to {MAX_BACKSTRESSES}.")
    if setting(card, "datatype") == "parameters":
        first_yield, *pairs = _parameters(card, 1 + 2 * int(count), bounds)
        if first_yield <= 0 or min(pairs) < 0:
            raise InputError("give a positive yield stress, and then values of C and gamma that are not negative.")
        return _size(cyclic, first_yield, bounds) | {"backstress": list(zip(pairs[::2], pairs[1::2], strict=True))}
    strain, stress = curve(card, bounds)
    _isotropic(strain, stress)  # it checks the table
    size = _size(cyclic, float(stress[0]), bounds)
    if deck.is_abaqus or card.parameters.keys() & {"datatype", "numberbackstresses"} or (cyclic and cyclic.parameters):
        return size | _half_cycle(deck, card, strain, stress - _flow_stress(size, strain), int(count))
    slope = _slope(strain, stress, " If this is a half cycle as in Abaqus, add `datatype=HALF CYCLE`.")
    if "hardening" in size:
        message = "the table is the kinematic part alone, as in CalculiX. For Abaqus's, add `datatype=HALF CYCLE`."
        deck.warn(card, message)
    return size | {"C": slope}


def _isotropic(strain: np.ndarray, stress: np.ndarray) -> Stated:
    law = Tabulated(tuple(zip(strain, stress, strict=True)))
    return {"hardening": law} if np.ptp(stress) else {"yield_stress": float(stress[0])}


def _slope(strain: np.ndarray, stress: np.ndarray, hint: str) -> float:
    slopes = [slope for _, _, slope in Tabulated(tuple(zip(strain, stress, strict=True))).segments] or [0.0]
    if np.ptp(slopes) > 1e-9 * max(slopes):
        raise InputError(
            "nonlinear kinematic hardening by a table is not supported. Give two lines, whose slope is the modulus, "
            f"or use `hardening=COMBINED, datatype=PARAMETERS`.{hint}"
        )
    return slopes[0]


def _parameters(card: Card, count: int, bounds: Bounds) -> list[float]:
    """A record of `count` values and a temperature runs over as many lines as it needs."""
    records: list[list[float]] = []
    is_open = False
    for line in number_rows(card):
        if not is_open:
            records.append([])
        records[-1] += line
        is_open = len(records[-1]) < count
    # A last gamma that is left out is zero.
    if not records or any(not count - 1 <= len(record) <= count + 1 for record in records):
        raise InputError(f"give the yield stress, and C and gamma for each of the {count // 2} backstresses.")
    rows = np.array([[*record, 0, 0][: count + 1] for record in records])
    return within(rows[:, -1], rows[:, :-1], bounds).tolist()


def _size(cyclic: Card | None, first_yield: float, bounds: Bounds) -> Stated:
    """The isotropic part of combined hardening."""
    if cyclic is None:
        return {"yield_stress": first_yield}
    with located(cyclic):
        if "parameters" in cyclic.parameters:
            own, rise, rate = constants(cyclic, 3, bounds, "the yield stress, Q and b")
            if min(rise, rate) < 0:
                raise InputError("Q or b is negative. With softening the answer depends on the mesh, so it is refused.")
            stated: Stated = {"yield_stress": own} | ({"H": rise, "hardening": Saturating(rate)} if rate else {})
        else:
            stated = _isotropic(*curve(cyclic, bounds))
        if abs((own := _flow_stress(stated, np.zeros(1))[0]) - first_yield) > 1e-3 * first_yield:
            raise InputError(
                f"the first yield stress is {own:g} here but {first_yield:g} in *Plastic. Make them equal."
            )
    return stated


def _flow_stress(size: Stated, strain: np.ndarray) -> np.ndarray:
    law = size.get("hardening")
    if isinstance(law, Tabulated):
        return np.interp(strain, *np.transpose(law.table))
    return size["yield_stress"] - size.get("H", 0) * np.expm1(-(law.rate if law else 0) * strain)


def _half_cycle(deck: Deck, card: Card, strain: np.ndarray, shift: np.ndarray, count: int) -> Stated:
    """Backstresses whose sum, C / gamma (1 - exp(-gamma strain)), fits the `shift` of the yield surface in tension."""
    if shift.min() < -1e-3 * np.abs(shift).max():
        raise InputError("the stress of the half cycle is below that of *Cyclic Hardening. Correct one of the two.")
    if len(strain) == 1 or np.allclose(shift * strain[-1], strain * shift[-1], rtol=1e-6):
        return {"C": float(shift[-1] / strain[-1]) if len(strain) > 1 else 0.0}

    def shapes(exponents: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.outer(strain, np.exp(exponents))) / np.exp(exponents)

    def misfit(exponents: np.ndarray) -> np.ndarray:
        return shapes(exponents) @ nnls(shapes(exponents), shift)[0] - shift

    low, high = -np.log(strain[[-1, 1]])
    fit = least_squares(misfit, np.linspace(low, high, 2 * count + 1)[1::2], bounds=(low - 10, high + 5))
    pairs = [(float(C), float(np.exp(x))) for C, x in zip(nnls(shapes(fit.x), shift)[0], fit.x, strict=True) if C]
    fitted = ", ".join(f"({C:.5g}, {gamma:.5g})" for C, gamma in pairs)
    deck.warn(
        card,
        f"the backstresses are fitted to the table, as (C, gamma) = {fitted}. "
        f"They miss its stress by up to {np.abs(fit.fun).max():.3g}, and Abaqus's own fit may differ.",
    )
    return {"backstress": pairs}
