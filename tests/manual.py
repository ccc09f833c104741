"""The pages of the manual, and their code blocks. docs/architecture.md explains the marks."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (not run|file|from): ([^\n]+) -->\n+)?```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    mark: str
    note: str
    language: str
    code: str


def blocks(page):
    return [Block(*groups) for groups in BLOCK.findall(page.read_text())]


def prose(page):
    return BLOCK.sub("", page.read_text())


def name(page):
    return str(page.relative_to(ROOT))
