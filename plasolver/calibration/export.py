"""A fitted material as text for a problem file and for an Abaqus deck."""

from collections.abc import Iterable
from itertools import chain

import yaml

from plasolver.calibration.result import Calibration

VALUES_IN_A_LINE = 8


def problem_file_text(result: Calibration) -> str:
    # A material without backstresses would otherwise be written in one wrapped line.
    style = None if result.parameters.backstress else False
    text = yaml.safe_dump({"material": result.entry}, sort_keys=False, default_flow_style=style)
    return f"# {_caption(result)}\n{text}"


def abaqus_text(result: Calibration) -> str:
    fitted = result.parameters
    terms = fitted.backstress or ((0.0, 0.0),)
    lines = [
        f"** {_caption(result)}",
        "*Material, name=CALIBRATED",
        "*Elastic",
        *_data_lines([fitted.E, result.nu]),
        f"*Plastic, hardening=COMBINED, datatype=PARAMETERS, number backstresses={len(terms)}",
        *_data_lines(chain([fitted.yield_stress], *terms)),
        "*Cyclic Hardening, parameters",
        *_data_lines([fitted.yield_stress, fitted.H, fitted.rate]),
    ]
    return "\n".join(lines) + "\n"


def _caption(result: Calibration) -> str:
    return f"Fitted with an error of {result.error:.2%}, in the tests' unit of stress. Poisson's ratio is not measured."


def _data_lines(values: Iterable[float]) -> list[str]:
    texts = list(map(repr, values))
    return [", ".join(texts[start : start + VALUES_IN_A_LINE]) for start in range(0, len(texts), VALUES_IN_A_LINE)]
