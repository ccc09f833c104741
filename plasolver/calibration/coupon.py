"""From the columns that a test rig writes to the true strain and stress of a uniform specimen."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from plasolver.calibration.elasticity import Line, first_loading, proof_stress, unloading_slopes
from plasolver.calibration.signals import noise, spikes
from plasolver.errors import InputError, listing

STRAIN_UNITS = {"ratio": 1.0, "percent": 1e-2, "microstrain": 1e-6}
MIN_ROWS = 8
# The elastic strain at the peak stress is between these for any metal.
ELASTIC_STRAINS = (1e-4, 0.03)
MAX_STRAIN = 2.0


@dataclass(frozen=True)
class Coupon:
    """One test, ready to fit.

    Attributes:
        name: What messages call it.
        strain: The true strain of every row, less its offset.
        stress: The true stress of every row.
        used: The rows that are fitted.
        line: The straight part of the first loading.
        unloading_slopes: The slope after each reversal.
        notes: What was changed or left out, in sentences.
    """

    name: str
    strain: np.ndarray
    stress: np.ndarray
    used: slice
    line: Line
    unloading_slopes: list[float]
    notes: list[str]

    @property
    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        return self.strain[self.used], self.stress[self.used]

    @property
    def has_elastic_rows(self) -> bool:
        """Whether the modulus is measured. A line of two rows does not count, since they may straddle the knee."""
        return self.line.points > 2 or bool(self.unloading_slopes)

    @property
    def modulus(self) -> float:
        """The slope of the first loading if possible. Signal lag, relaxation and damage alter the later slopes."""
        is_measured = self.line.points > 2 or not self.unloading_slopes
        return self.line.slope if is_measured else float(np.median(self.unloading_slopes))

    @property
    def elastic_limit(self) -> float:
        """The stress at which the test leaves its elastic line, without an upper yield point."""
        straight = abs(self.stress[self.line.end - 1]) if self.line.points > 2 else 0.0
        strain, stress = self.curve
        visible = max(1e-4, 3 * noise(strain - stress / self.modulus))
        return min(max(straight, self.proof_stress(visible) or np.inf), self.proof_stress(2e-3) or np.inf)

    def proof_stress(self, plastic: float) -> float | None:
        return proof_stress(*self.curve, self.modulus, plastic)


def prepare(
    name: str, strain: np.ndarray, stress: np.ndarray, unit: str | None, labelled_unit: str | None, engineering: bool
) -> Coupon:
    """The units are among `STRAIN_UNITS`. The user's `unit` is trusted; without it the strain has to be plausible."""
    _check(strain, stress)
    notes: list[str] = []
    strain, stress = _without_spikes(strain * STRAIN_UNITS[unit or labelled_unit or "ratio"], stress, notes)
    line = _elastic_line(strain, stress, notes)
    strain, start = _without_offset(strain, stress, line, notes)
    end = _before_fracture(strain, stress, line.slope)
    if unit is None:
        _check_unit(strain[start:end], stress[start:end], line.slope, labelled_unit)
    end = _before_necking(strain[:end], stress[:end], line.slope, engineering)
    if end < len(strain):
        notes.append(
            f"The specimen necks or breaks at a strain of {strain[end - 1]:.3g}, so the last {len(strain) - end} of "
            f"{len(strain)} rows are left out."
        )
    if engineering:
        if strain[start:end].min() <= -1:
            raise InputError("an engineering strain cannot reach -1. Check --strain-unit.")
        strain, stress = np.log1p(np.where(strain > -1, strain, np.nan)), stress * (1 + strain)
    used = slice(int(start), int(end))
    _check(strain[used], stress[used], " before it necks or breaks")
    slopes = unloading_slopes(strain[used], stress[used])
    return Coupon(name, strain, stress, used, line, slopes, notes)


def _without_spikes(strain: np.ndarray, stress: np.ndarray, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """A spike in both signals at once may be a real unloading, and is kept."""
    strain, stress = strain.copy(), stress.copy()
    for name, values, other in (("stress", stress, strain), ("strain", strain, stress)):
        rows = spikes(values)
        before, after = other[rows] - other[rows - 1], other[rows + 1] - other[rows]
        if len(rows := rows[(before * after >= 0) | (np.minimum(abs(before), abs(after)) < 5 * noise(other))]):
            values[rows] = (values[rows - 1] + values[rows + 1]) / 2
            where = f"row{'s' * (len(rows) > 1)} {listing(rows + 1)}"
            notes.append(f"Its {name} has a spike in {where}. The mean of the two neighbouring rows is used instead.")
    return strain, stress


def _elastic_line(strain: np.ndarray, stress: np.ndarray, notes: list[str]) -> Line:
    peak = np.abs(stress).max()
    if abs(stress[0]) <= 0.5 * peak:
        line = first_loading(strain, stress)
    elif strain[0] * stress[0] > 0:
        notes.append("It starts under load. The specimen is taken to have come there straight from zero strain.")
        line = Line(stress[0] / strain[0], 0.0, 0, 1, abs(stress[0]), 0.0, 2)
    else:
        raise InputError(
            f"the test starts at a stress of {stress[0]:.4g} and a strain of {strain[0]:.4g}. Give the total "
            "strain, from the unloaded specimen on."
        )
    if abs(stress[0]) > 0.02 * peak + 3 * noise(stress) + line.slope * abs(strain[0]):
        notes.append(f"Its first stress of {stress[0]:.3g} is taken as a preload. If it is a zero error, subtract it.")
    return line


def _without_offset(strain: np.ndarray, stress: np.ndarray, line: Line, notes: list[str]) -> tuple[np.ndarray, int]:
    """The strain, shifted so that the elastic line meets the origin, and the first row to use.

    A chord of two rows may be far from the elastic line. Then only a first row without load shows the offset.
    """
    offset, start, scatter = line.offset, line.start, line.scatter
    allowed = 0.02 * np.abs(stress).max()
    if line.points <= 2:
        scatter = 2 * (noise(stress) + line.slope * noise(strain))
        offset, start = strain[0] if abs(stress[0]) <= allowed + scatter else 0.0, 0
    if abs(offset) * line.slope <= allowed + 2 * scatter:
        return strain, 0
    left_out = f", and the first {start} rows are left out" if start > 1 else ""
    notes.append(f"Its elastic line meets zero stress at a strain of {offset:.3g}. That is subtracted{left_out}.")
    return strain - offset, start


def _check(strain: np.ndarray, stress: np.ndarray, when: str = "") -> None:
    if strain.ndim != 1 or strain.shape != stress.shape:
        raise InputError(f"strain and stress need one number for each row, not shapes {strain.shape}, {stress.shape}.")
    if len(strain) < MIN_ROWS:
        raise InputError(f"the test has {len(strain)} rows{when}, and a fit needs at least {MIN_ROWS}.")
    for name, values in (("strain", strain), ("stress", stress)):
        if not np.isfinite(values).all():
            raise InputError(f"the {name} in row {np.argmin(np.isfinite(values)) + 1} is not a finite number.")
        if np.ptp(values) == 0:
            raise InputError(f"the {name} is {values[0]:g} in every row{when}. Check the column.")


def _check_unit(strain: np.ndarray, stress: np.ndarray, slope: float, labelled_unit: str | None) -> None:
    largest, elastic = np.abs(strain).max(), np.abs(stress).max() / max([slope, *unloading_slopes(strain, stress)[:3]])
    if labelled_unit and elastic < ELASTIC_STRAINS[0]:
        raise InputError(
            f"the strain is labelled as {labelled_unit}, but then only {elastic:.3g} of it would be elastic. "
            f"Give --strain-unit ratio or --strain-unit {labelled_unit}."
        )
    if not labelled_unit and (elastic > ELASTIC_STRAINS[1] or largest > MAX_STRAIN):
        unit, words = ("microstrain", "microstrain") if elastic > 100 else ("percent", "per cent")
        raise InputError(
            f"the strain looks like {words}: it reaches {largest:.3g}, of which {elastic:.3g} is elastic. If it is, "
            f"give --strain-unit {unit}. If it is a plain ratio, give --strain-unit ratio."
        )


def _before_fracture(strain: np.ndarray, stress: np.ndarray, modulus: float) -> int:
    """The number of rows before a last stretch in which the strain moves on without load."""
    peak, plastic = np.abs(stress).max(), strain - stress / modulus
    last = np.flatnonzero(np.abs(stress) > 0.15 * peak)[-1]
    return int(last + 1) if np.abs(plastic[last:] - plastic[last]).max() > peak / modulus else len(strain)


def _before_necking(strain: np.ndarray, stress: np.ndarray, modulus: float, engineering: bool) -> int:
    """The number of rows up to the greatest force of the last pull, if the stress then falls while the strain rises.

    True stress that never falls is kept, since it may have been measured in the neck.
    """
    peak = np.abs(stress).max()
    start = np.flatnonzero(np.r_[True, stress[1:] < -0.25 * peak])[-1]
    strain, stress = strain[start:], stress[start:]
    plastic = strain - stress / modulus
    # The fall after an upper yield point is not necking.
    flowing = (plastic - plastic[0] > 0.002) & (np.arange(len(strain)) <= strain.argmax())
    if not flowing.any():
        return start + len(strain)
    width, furthest = 1 + 2 * (len(strain) // 200), strain.argmax()
    smooth = median_filter(stress, min(width, 101), mode="nearest")
    top = np.argmax(np.where(flowing, smooth, -np.inf))
    # Before any hardening, the stress also wavers along a yield plateau.
    fraction = 0.05 if smooth[top] < 1.05 * smooth[flowing.argmax()] else 0.002 if engineering else 0.01
    falls = smooth[top] - smooth[furthest] > fraction * peak + 5 * noise(stress)
    if not falls or smooth[top] < 0.5 * peak or strain[furthest] - strain[top] < 0.5 * peak / modulus:
        return start + len(strain)
    force = uniform_filter1d(smooth if engineering else smooth * np.exp(strain[0] - strain), width, mode="nearest")
    return int(start + np.argmax(np.where(flowing, force, -np.inf)) + 1)
