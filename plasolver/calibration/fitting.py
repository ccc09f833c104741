"""Least squares on the logarithms of the parameters, from several starts that the tests suggest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from plasolver.calibration.coupon import Coupon
from plasolver.calibration.signals import denoised, reversals, trapezoid_weights
from plasolver.calibration.uniaxial import Parameters, integrate

# The numbers of rows, over all tests, for the search among the starts and for the final fit.
SEARCH_ROWS, FINAL_ROWS = 1500, 30_000
# The yield stress is at least this fraction of the stress at which a test leaves its elastic line.
MIN_YIELD = 2 / 3
# The ranges of `rate` and of each gamma. A faster term could not be told from the yield stress.
RATES, GAMMAS = (1e-2, 1e3), (1e-2, 2e4)
# No test is taken to be more exact than this fraction of its stress.
MIN_ERROR = 1e-3
# The weight of a penalty on the distance from typical values, relative to the error. It moves only the parameters
# that the tests leave open.
REGULARISATION = 0.004
Curve = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Fit:
    """The result of `fit`.

    Attributes:
        parameters: With the fastest backstress first.
        uncertainty: The standard error of the logarithm of each parameter, and zero for one that is held.
        is_yield_bound: Whether the yield stress is at its lower limit.
    """

    parameters: Parameters
    uncertainty: np.ndarray
    is_yield_bound: bool


class Misfit:
    """Residuals whose norm is the relative error, on about `rows` rows and the reversals."""

    def __init__(self, curves: Sequence[Curve], rows: int) -> None:
        self.strains, stresses, weights = [], [], []
        for strain, stress in curves:
            weight, kept = trapezoid_weights(strain), np.arange(len(strain))
            if len(strain) > (count := max(rows // len(curves), 300)):
                # The integration is exact from one reversal to the next, so any sample of the other rows will do.
                places = (np.arange(count) + np.random.default_rng(0).random(count)) / count * weight.sum()
                drawn = np.bincount(np.searchsorted(weight.cumsum(), places), minlength=len(strain))
                weight, kept = drawn * weight.sum() / count, np.union1d(drawn.nonzero(), reversals(strain, stress))
            self.strains.append(strain[kept])
            stresses.append(stress[kept])
            weights.append(weight[kept])
        self.stress, weight = np.concatenate(stresses), np.concatenate(weights)
        self.scale = np.sqrt(weight / (weight @ self.stress**2))

    def __call__(self, logarithms: np.ndarray) -> np.ndarray:
        vector = np.exp(logarithms)
        return self.scale * (np.concatenate([integrate(strain, vector) for strain in self.strains]) - self.stress)

    def error(self, logarithms: np.ndarray) -> float:
        return float(np.linalg.norm(self(logarithms)))

    def minimise(self, start: np.ndarray, bounds: np.ndarray, typical: np.ndarray | None = None) -> np.ndarray:
        """A rough minimum, or with `typical` an accurate and regularised one. Equal `bounds` hold a parameter."""
        point, free = np.clip(start, *bounds), bounds[0] < bounds[1]
        centre, weight = (point, 0.0) if typical is None else (typical, REGULARISATION * self.error(point))

        def residuals(values: np.ndarray) -> np.ndarray:
            trial = point.copy()
            trial[free] = values
            return np.r_[self(trial), weight * (trial - centre)]

        effort = {"ftol": 1e-4, "max_nfev": 40} if typical is None else {"ftol": 1e-8, "max_nfev": 150}
        point[free] = least_squares(residuals, point[free], bounds=bounds[:, free], gtol=1e-14, **effort).x
        return point

    def correlation(self, logarithms: np.ndarray) -> float:
        """The correlation of each residual with the next: near zero for noise, and near one for a poor law."""
        signs = np.sign(self(logarithms)[self.scale > 0])  # so that a few outliers do not decide
        return float(np.clip(np.sin(np.pi / 2 * np.mean(signs[1:] * signs[:-1])), 0, 1))

    def uncertainty(self, logarithms: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Standard errors from the Jacobian. Correlated residuals count as fewer rows."""
        steps, correlation = 1e-5 * np.eye(len(free))[free], self.correlation(logarithms)
        jacobian = np.transpose([self(logarithms + step) - self(logarithms - step) for step in steps]) / 2e-5
        rows = max(np.count_nonzero(self.scale) * (1 - correlation) / (1 + correlation) - len(steps), 1)
        curvatures, directions = np.linalg.eigh(jacobian.T @ jacobian)
        variances = np.zeros(len(free))
        variances[free] = (directions**2 / np.maximum(curvatures, 1e-16)).sum(1)
        return max(self.error(logarithms), MIN_ERROR) * np.sqrt(variances / rows)


def fit(coupons: Sequence[Coupon], backstresses: int, modulus: float | None = None) -> Fit:
    """The parameters of least error whose elastic range agrees with the tests. `modulus` holds E."""
    E = modulus or measured_modulus(coupons)
    curves = [denoised(*coupon.curve, E) for coupon in coupons]
    coarse, fine = Misfit(curves, SEARCH_ROWS), Misfit(curves, FINAL_ROWS)
    peak = max(np.abs(stress).max() for _, stress in curves)
    limit = min(peak, *(coupon.elastic_limit for coupon in coupons))
    starts = _starts(curves, E, peak, backstresses)
    typical = starts.mean(0)

    def search(bounds: np.ndarray) -> np.ndarray:
        minima = (coarse.minimise(start, bounds) for start in starts)
        best = min(
            minima,
            key=lambda point: coarse.error(point) * np.hypot(1, REGULARISATION * np.linalg.norm(point - typical)),
        )
        best = fine.minimise(coarse.minimise(best, bounds, typical), bounds, typical)
        fastest = np.argsort(-best[5::2])
        return np.r_[best[:4], best[4:].reshape(-1, 2)[fastest].ravel()]

    terms = [(1e-7 * peak, E), RATES, *[(1e-6 * peak, 20 * E), GAMMAS] * backstresses]
    bounds = np.log([(E, E), (max(MIN_YIELD * limit, 0.02 * peak), peak), *terms]).T
    wide = np.log([(E, E) if modulus else (E / 3, 3 * E), (0.02 * peak, peak), *terms]).T
    best, free = search(bounds), search(wide)
    if _is_free_fit_better(fine, free, best):
        best, bounds = free, wide
    uncertainty = fine.uncertainty(best, bounds[0] < bounds[1])
    return Fit(Parameters.from_vector(np.exp(best)), uncertainty, bool(best[1] < bounds[0, 1] + 1e-3))


def _is_free_fit_better(misfit: Misfit, free: np.ndarray, held: np.ndarray) -> bool:
    """Whether to trust the fit with a free E and yield stress over the one that follows the measured elastic range.

    If the law cannot follow a test, the free fit gives a wrong E and a tiny yield stress, for a slightly smaller error.
    If its residuals are mostly noise, it measures both better than a few elastic rows do.
    """
    error, gain = misfit.error(free), misfit.error(held) / max(misfit.error(free), 1e-300)
    is_noise = misfit.correlation(free) < (0.7 if gain > 1.5 else 0.3) or error < MIN_ERROR / 10
    return is_noise and gain > 1 + 2 / len(misfit.stress)


def measured_modulus(coupons: Sequence[Coupon]) -> float:
    """The median over the tests that have rows in their elastic range, or else the steepest chord."""
    measured = [coupon.modulus for coupon in coupons if coupon.has_elastic_rows]
    return float(np.median(measured or [max(coupon.modulus for coupon in coupons)]))


def _starts(curves: Sequence[Curve], E: float, peak: float, count: int) -> np.ndarray:
    """The terms share the hardening equally, and saturate at strains from a part of one loading to the whole test."""
    span = max(np.ptp(strain) for strain, _ in curves)
    travel = max(np.abs(np.diff(strain)).sum() for strain, _ in curves)
    starts, share = [], 0.5 * peak / (count + 1)
    for rate, fastest, slowest in product((2 / travel, 20 / travel, 30 / span), (6 / span, 60 / span), (0.2, 2)):
        gammas = np.geomspace(fastest, slowest / span, count)
        starts.append(np.log([E, 0.5 * peak, share, rate, *np.ravel([share * gammas, gammas], "F")]))
    return np.unique(starts, axis=0)
