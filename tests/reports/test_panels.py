"""The still pictures of a report."""

import base64
import io
import re
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

from plasolver.mechanics.mesh import Mesh
from plasolver.reports.panels import field_panels


def figures(columns, rows, field):
    """The panels of a grid of unit squares whose cell fields all equal `field(x, y)` at the cells' centres."""
    nodes = np.argwhere(np.ones((columns, rows)))[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    points, cells = np.unique(nodes.reshape(-1, 2), axis=0, return_inverse=True)
    values = field(*nodes.mean(1).T)[None]
    solution = SimpleNamespace(
        problem=SimpleNamespace(mesh=Mesh(points, cells.reshape(-1, 4))),
        displacement=0.0 * points[None],
        stress=np.stack([values] * 4, -1),
        **dict.fromkeys(("mises", "peeq", "backstress_mises"), values),
    )
    return dict(re.findall(r"<figcaption>(.*?)</figcaption>(.*?)</figure>", str(field_panels(solution, 0)), re.S))


def ticks(figure):
    return {float(label): float(height) for height, label in re.findall(r'bottom: (\S+)%">(\S+?)<', figure)}


@pytest.mark.parametrize(("title", "scale", "low"), [("Mises", "viridis", 0), ("stress xx", "coolwarm", -1)])
def test_cells_have_the_colours_that_the_scale_gives_their_values(title, scale, low):
    figure = figures(51, 1, lambda x, y: 4 * (x - 0.5))[title]
    fills = np.array([list(bytes.fromhex(fill)) for fill in re.findall(r'fill="#(\w+)"', figure)])
    expected = colormaps[scale]((np.linspace(0, 1, 51) - low) / (1 - low))[:, :3]
    assert fills / 255 == pytest.approx(expected, abs=0.05)
    assert len(ticks(figure)) >= 3
    for value, height in ticks(figure).items():
        assert height == pytest.approx(100 * (value / 200 - low) / (1 - low), abs=0.1)


def test_a_large_mesh_is_one_image_with_y_upwards():
    figure = figures(80, 40, lambda x, y: 1.0 * ((x > 40) & (y > 20)))["Mises"]
    image = np.asarray(Image.open(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', figure)[1])))) / 255
    assert image.shape[1] / image.shape[0] == pytest.approx(2, rel=0.01)
    quarters = image[[10, 10, -10, -10], [10, -10, 10, -10]]
    assert quarters == pytest.approx(colormaps["viridis"]([0.0, 1.0, 0.0, 0.0])[:, :3], abs=0.01)


@pytest.mark.parametrize(("mean", "slope"), [(0, 0), (250, 1e-13), (250, 1e-4), (0, 1e-9), (3e8, 1e6)])
def test_every_scale_has_distinct_labels_and_round_off_makes_no_pattern(mean, slope):
    figure = figures(5, 1, lambda x, y: mean + slope * x)["Mises"]
    assert len(ticks(figure)) == figure.count("<span") >= 2
    assert len(set(re.findall(r'fill="#(\w+)"', figure))) == (5 if slope > 1e-12 else 1)
