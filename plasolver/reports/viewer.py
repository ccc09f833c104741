"""The interactive part of a report: the data that `viewer.js` draws with Plotly."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.probes import probe_columns
from plasolver.mechanics.solution import Solution
from plasolver.reports.canvas import MAX_OUTLINED, PERIMETER_ORDER
from plasolver.reports.curves import load_curves
from plasolver.reports.page import fill_template

# By the number of a polygon's nodes.
TRIANGLES = {
    3: [(0, 1, 2)],
    4: [(0, 1, 2), (0, 2, 3)],
    6: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
    8: [(0, 4, 7), (4, 1, 5), (5, 2, 6), (6, 3, 7), (4, 5, 6), (4, 6, 7)],
}
# The fields of all steps hold at most about this many values, of two bytes each. Steps are left out to meet it.
MAX_VALUES = 12_000_000
LEVELS = 2**16 - 1


def viewer(solution: Solution) -> Markup:
    """The controls and the data. The page also needs `viewer_scripts`."""
    return Markup(fill_template("viewer.html", data=_fields(solution) | _curves(solution)))


def viewer_scripts() -> dict[str, str]:
    paths = {"plotly": files("plotly") / "package_data/plotly.min.js", "viewer": Path(__file__).with_name("viewer.js")}
    return {name: path.read_text(encoding="utf-8") for name, path in paths.items()}


def shown_steps(rows: Sequence[int], peaks: Mapping[str, Any], count: int) -> list[int]:
    """Indices into `rows`: `count` evenly spaced ones, but at least the first and last, and those of the peaks."""
    spaced = np.linspace(len(rows) - 1, 0, min(max(count, 2), len(rows))).round().astype(int).tolist()
    return sorted({*spaced, *(rows.index(peak["step"]) for peak in peaks.values() if peak["step"] in rows)})


def _fields(solution: Solution) -> dict[str, Any]:
    """Only the surface of a solid is drawn."""
    mesh, rows = solution.problem.mesh, solution.rows.tolist()
    nodes, triangles, outlines = _surface(mesh)
    columns = probe_columns(mesh.dim)
    names = [*columns["displacement"], "Mises stress", "PEEQ", *(f"stress {name[1:]}" for name in columns["stress"])]
    shown = shown_steps(rows, solution.peaks, MAX_VALUES // (len(nodes) * len(names)))
    arrays = (solution.displacement, solution.nodal_mises, solution.nodal_peeq, solution.nodal_stress)
    steps = [{"row": rows[step], **_packed(np.column_stack([own[step][nodes] for own in arrays]).T)} for step in shown]
    low = mesh.points.min(0)
    return {
        "dim": mesh.dim,
        "origin": low.tolist(),
        "points": _encoded((mesh.points[nodes] - low).T, "<f4"),
        "triangles": _encoded(triangles.T, "<i4"),
        "outlines": _encoded(outlines, "<i4"),
        "names": names,
        "steps": steps,
        "rows": rows[-1],
        "peak_row": solution.peaks["mises"]["step"],
        "motion": solution.peaks["displacement"]["value"],
    }


def _surface(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes that are drawn, triangles of them, and on a small mesh each polygon's outline followed by -1."""
    polygons = mesh.facet_nodes(mesh.surface) if mesh.dim == 3 else mesh.cells
    nodes, sizes = np.unique(polygons[polygons >= 0]), (polygons >= 0).sum(1)
    blocks = {size: np.searchsorted(nodes, polygons[sizes == size]) for size in np.unique(sizes)}
    triangles = np.concatenate([own[:, TRIANGLES[size]].reshape(-1, 3) for size, own in blocks.items()])
    loops = [
        np.pad(own[:, [*PERIMETER_ORDER[size], 0]], ((0, 0), (0, 1)), constant_values=-1).ravel()
        for size, own in blocks.items()
    ]
    return nodes, triangles, np.concatenate(loops) if len(polygons) <= MAX_OUTLINED else np.zeros(0)


def _packed(fields: np.ndarray) -> dict[str, Any]:
    """Each field as whole numbers between its least and its greatest value."""
    fields = np.nan_to_num(fields)
    low, high = fields.min(1, keepdims=True), fields.max(1, keepdims=True)
    levels = ((fields - low) / np.where(high > low, high - low, 1) * LEVELS).round()
    return {"low": low.ravel().tolist(), "high": high.ravel().tolist(), "levels": _encoded(levels, "<u2")}


def _curves(solution: Solution) -> dict[str, Any]:
    def curve(name: str, labels: tuple[str, str], *arrays: np.ndarray) -> dict[str, Any]:
        from_rest = (_encoded(np.r_[0, values], "<f4") for values in arrays)
        return {"name": name, "labels": labels, **dict(zip(("x", "y", "rows"), from_rest, strict=True))}

    loops, components = [], probe_columns(solution.problem.mesh.dim)["stress"]
    for probe, values in solution.probes.items():
        stress, strain = values["stress"], values["strain"]
        for index in np.argsort(-np.ptp(strain, axis=0), kind="stable"):
            axes, rows = components[index][1:], np.arange(1, len(stress) + 1)
            labels = (f"strain {axes}", f"stress {axes}")
            loops.append(curve(f"{probe}, {axes}", labels, strain[:, index], stress[:, index], rows))
    return {"loads": [curve(labels[1], labels, *own) for labels, own in load_curves(solution).items()], "loops": loops}


def _encoded(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()
