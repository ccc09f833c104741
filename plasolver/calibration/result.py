"""A fitted material, its error, and what the tests leave open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plasolver.calibration.coupon import Coupon
from plasolver.calibration.fitting import Fit, fit, measured_modulus
from plasolver.calibration.signals import relative_error, reversals
from plasolver.calibration.uniaxial import Parameters
from plasolver.errors import InputError, listing
from plasolver.materials.hardening import Saturating
from plasolver.mechanics.material import Material

USUAL_NU = 0.3
# A parameter is undetermined from this standard error of its logarithm on, which is a factor of two.
UNDETERMINED = 0.7
POOR_ERROR = 0.1


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` returns.

    Attributes:
        parameters: The fitted numbers, to six digits.
        nu: Poisson's ratio, as it was given or assumed.
        uncertainty: The relative standard error of each fitted number by name, or None if it is undetermined.
        warnings: What was changed in the tests, and what they do not determine.
        tests: The tests as they were fitted, in true strain and stress.
    """

    parameters: Parameters
    nu: float
    uncertainty: dict[str, float | None]
    warnings: list[str]
    tests: Sequence[Coupon] = field(repr=False)

    @property
    def material(self) -> Material:
        """The material, for a `Problem`."""
        fitted = self.parameters
        hardening = Saturating(fitted.rate)
        return Material(
            fitted.E, self.nu, fitted.yield_stress, fitted.H, hardening=hardening, backstress=fitted.backstress
        )

    @property
    def error(self) -> float:
        """The relative error of stress over all tests, as an integral over |d strain|."""
        return _error(self.parameters, self.tests)

    @property
    def entry(self) -> dict[str, Any]:
        """The `material` of a problem file."""
        fitted = self.parameters
        entry: dict[str, Any] = {"E": fitted.E, "nu": self.nu, "yield_stress": fitted.yield_stress}
        entry |= {"hardening": "saturating", "H": fitted.H, "rate": fitted.rate}
        if fitted.backstress:
            entry["backstress"] = [{"C": C, "gamma": gamma} for C, gamma in fitted.backstress]
        return entry

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        tests = [
            {
                "name": test.name,
                "error": _error(self.parameters, [test]),
                "rows": [test.used.start + 1, test.used.stop],
                "first_slope": test.line.slope if test.line.points > 2 else None,
                "unloading_slope": float(np.median(test.unloading_slopes)) if test.unloading_slopes else None,
                "proof_stress": test.proof_stress(2e-3),
            }
            for test in self.tests
        ]
        details = {"uncertainty": self.uncertainty, "tests": tests, "warnings": self.warnings}
        return {"material": self.entry, "error": self.error, **details}


def calibrate_coupons(
    tests: Sequence[Coupon], backstresses: int, nu: float | None, modulus: float | None
) -> Calibration:
    _check(tests)
    found = fit(tests, backstresses, modulus)
    parameters = Parameters.from_vector(np.array([float(f"{value:.6g}") for value in found.parameters.vector]))
    uncertainty = {
        name: float(f"{error:.2g}") if error < UNDETERMINED else None
        for name, error in zip(parameters.names, found.uncertainty, strict=True)
        if error > 0
    }
    warnings = [f"{test.name}: {note}" for test in tests for note in (*test.notes, *_test_warnings(test, parameters))]
    warnings += _fit_warnings(tests, found, [name for name, error in uncertainty.items() if error is None])
    if modulus is None and not any(test.has_elastic_rows for test in tests):
        warnings.append("The tests have too few rows in the elastic range to measure E. Give it with --modulus.")
    if nu is None:
        warnings.append(f"Axial strain and stress do not determine Poisson's ratio. It is set to {USUAL_NU}; see --nu.")
    return Calibration(parameters, USUAL_NU if nu is None else nu, uncertainty, warnings, tests)


def _error(parameters: Parameters, tests: Sequence[Coupon]) -> float:
    strains, stresses = zip(*(test.curve for test in tests), strict=True)
    return relative_error(strains, stresses, [parameters.stress(strain) for strain in strains])


def _check(tests: Sequence[Coupon]) -> None:
    measured = sorted((test for test in tests if test.has_elastic_rows), key=lambda test: test.modulus)
    if measured and measured[-1].modulus > 2.5 * measured[0].modulus:
        slopes = " and ".join(f"{test.modulus:.4g} in {test.name}" for test in (measured[0], measured[-1]))
        raise InputError(f"the elastic slope is {slopes}. Give tests of one material, in the same units.")
    if not any(_has_yielded(test) for test in tests):
        raise InputError(
            f"the strain stays elastic, with a slope of {measured_modulus(tests):.4g}, so there is no hardening to "
            "fit. Give a test that goes past yield."
        )


def _has_yielded(test: Coupon) -> bool:
    strain, stress = test.curve
    turns = reversals(strain, stress)[1:]
    return bool(np.abs(strain - stress / test.modulus)[turns].max() > 0.1 * np.abs(stress).max() / test.modulus)


def _yields_in_reverse(test: Coupon) -> bool:
    """Whether the plastic strain changes in both directions, by more than an error in the slope would explain."""
    strain, stress = (values[reversals(*test.curve)] for values in test.curve)
    elastic = np.diff(stress) / test.modulus
    flow = (np.diff(strain) - elastic) * np.sign(elastic)
    return len(set(np.sign(elastic[flow > 0.15 * np.abs(elastic) + 1e-4]))) == 2


def _test_warnings(test: Coupon, parameters: Parameters) -> Iterator[str]:
    unloading = np.median(test.unloading_slopes or parameters.E)
    # A metal unloads no more steeply than it first loads, so a steep unloading suggests that E is too low.
    for name, slope, highest in (("first loading", test.modulus, 1.3), ("unloading", unloading, 1.15)):
        if test.has_elastic_rows and not 0.75 < slope / parameters.E < highest:
            yield f"Its {name} has a slope of {slope:.4g}, far from E = {parameters.E:.4g}. Check the extensometer."
    strains, stresses = (np.abs(np.diff(values[reversals(*test.curve)[1:-1]])) for values in test.curve)
    if len(strains) > 4 and strains[-1] > 0.95 * strains[stresses.argmax()] and stresses[-1] < 0.9 * stresses.max():
        yield (
            f"Its stress range falls by {1 - stresses[-1] / stresses.max():.0%} with the cycles, and the law cannot "
            "soften. If a crack is the cause, remove the last cycles from the file."
        )
    if (error := _error(parameters, [test])) > POOR_ERROR:
        yield f"The law misses it by {error:.0%}. Look at the report before you use the material."


def _fit_warnings(tests: Sequence[Coupon], found: Fit, undetermined: list[str]) -> Iterator[str]:
    fitted = found.parameters
    if not any(map(_yields_in_reverse, tests)):
        split = (
            "The split between H and the backstresses is arbitrary"
            if fitted.backstress
            else "All hardening is fitted as isotropic"
        )
        yield (
            "No test yields in reverse, so the data cannot separate isotropic from kinematic hardening. "
            f"{split}, and the material holds only for loads that do not reverse. Add a cyclic test."
        )
    if undetermined:
        remedy = ", or fit fewer --backstresses" if fitted.backstress else ""
        yield (
            f"The tests do not determine {listing(undetermined, 20)}: quite different values fit as well. "
            f"Use the material only within the tested strains{remedy}."
        )
    proofs = [stress for test in tests if (stress := test.proof_stress(2e-3))]
    if found.is_yield_bound and proofs:
        yield (
            f"The yield stress of {fitted.yield_stress:.4g} is at its lower limit, and the measured 0.2 % proof stress "
            f"is {min(proofs):.4g}. The law cannot have both a sharp first yield and round loops, so it yields early."
        )
