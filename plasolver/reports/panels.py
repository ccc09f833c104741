"""The still pictures of a result's report, as SVG. Matplotlib would take longer than a small solve to draw them."""

import base64
import io
from typing import Any

import numpy as np
from jaxtyping import Float
from markupsafe import Markup

from plasolver.evaluation.errors import scalar_field
from plasolver.mechanics.solution import Solution
from plasolver.reports.canvas import MAX_OUTLINED, Canvas, widened
from plasolver.reports.page import fill_template
from plasolver.reports.tables import LABELS

# Evenly spaced samples of viridis (Smith and van der Walt), and of Moreland's cool-to-warm map.
SEQUENTIAL = "440154 481f70 443983 3b528b 31688e 287c8e 21918c 20a486 35b779 5ec962 90d743 c8e020 fde725"
DIVERGING = "3b4cc0 5470de 6f92f3 8db0fe aac7fd c5d6f2 dddcdc efcebd f7b89c f4987a e7745b d1493f b40426"
MAX_TICKS = 7


def peak_step(solution: Solution) -> int:
    """The row at which the stress is greatest; of rows that nearly tie, the last."""
    norms = np.linalg.norm(solution.mises, axis=1)
    return int(np.flatnonzero(norms >= 0.999 * norms.max())[-1])


def field_panels(solution: Solution, row: int) -> Markup:
    """The four scored fields, and the normal stresses in x and y, which show the sign of the stress."""
    canvas = Canvas(solution.problem.mesh)
    panels = []
    for name, label in LABELS.items():
        values = scalar_field(solution, name)[row]
        shown = canvas.polygon_values(values, nodal=name == "displacement")
        panels.append(_panel(canvas, label, shown, values.min(), values.max()))
    for label, values in zip(("stress xx", "stress yy"), solution.stress[row].T, strict=False):
        top = np.abs(values).max()
        panels.append(_panel(canvas, label, canvas.polygon_values(values, False), -top, top, DIVERGING))
    size = canvas.outlines.max((0, 1)).round(1).tolist()
    return Markup(fill_template("panels.html", panels=panels, size=size, columns=2 if canvas.aspect < 0.6 else 3))


def _panel(
    canvas: Canvas, title: str, values: Float[np.ndarray, " polygon"], low: float, high: float, scale: str = SEQUENTIAL
) -> dict[str, Any]:
    low, high = widened(low, high)
    stops = np.frombuffer(bytes.fromhex(scale), np.uint8).reshape(-1, 3)
    levels = np.linspace(low, high, len(stops))
    colours = np.column_stack([np.interp(values, levels, channel) for channel in stops.T]) * canvas.light[:, None]
    return {
        "title": title,
        "picture": (_polygons if len(values) <= MAX_OUTLINED else _image)(canvas, colours),
        "gradient": ", ".join(f"#{stop}" for stop in scale.split()),
        "ticks": [(f"{(tick - low) / (high - low):.1%}", label) for tick, label in _ticks(low, high)],
    }


def _polygons(canvas: Canvas, colours: Float[np.ndarray, "polygon 3"]) -> Markup:
    fills, strokes = ((own.round().astype(int) @ [256**2, 256, 1]).tolist() for own in (colours, 0.8 * colours))
    polygons = zip(canvas.svg_points, fills, strokes, strict=True)
    return Markup("".join(f'<polygon points="{p}" fill="#{f:06x}" stroke="#{s:06x}"/>' for p, f, s in polygons))


def _image(canvas: Canvas, colours: Float[np.ndarray, "polygon 3"]) -> Markup:
    from PIL import Image

    buffer, palette = io.BytesIO(), np.vstack([[255] * 3, colours]).round().astype(np.uint8)
    Image.fromarray(palette[canvas.pixels]).save(buffer, "png", compress_level=3)
    return Markup('<image href="data:image/png;base64,{}"/>').format(base64.b64encode(buffer.getvalue()).decode())


def _ticks(low: float, high: float) -> list[tuple[float, str]]:
    """The multiples of a round step, each with the digits that tell it from the next."""
    least = (high - low) / MAX_TICKS
    power = np.floor(np.log10(least))
    step = next(step for step in 10**power * np.array([1, 2, 5, 10]) if step > least)
    digits = max(int(np.log10(max(-low, high)) - power) + 2, 4)
    ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0
    return [(tick, f"{tick:.{digits}g}") for tick in ticks]
