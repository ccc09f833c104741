"""A report as one HTML file, with its pictures inside it."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Template
from markupsafe import Markup

from plasolver.reports.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    figure: "Figure | None" = None
    markup: Markup | None = None


def render(
    title: str, sections: Sequence[Section], warnings: Sequence[str] = (), scripts: Mapping[str, str] | None = None
) -> str:
    """`scripts` has JavaScript sources by id. They come last, so that the page shows before they are loaded."""
    return fill_template(
        "page.html",
        title=title,
        sections=sections,
        warnings=warnings,
        scripts=scripts or {},
        png=lambda figure: base64.b64encode(png(figure)).decode(),
    )


def fill_template(name: str, **values: Any) -> str:
    """A template of this folder. It escapes all values but `Markup`."""
    return Template(Path(__file__).with_name(name).read_text(encoding="utf-8"), autoescape=True).render(values)


def png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def literal(text: str) -> str:
    """`text` for a plot, with nothing in it read as mathematics or hidden from a legend."""
    return " " * text.startswith("_") + text.replace("$", r"\$")
