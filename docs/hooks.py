"""MkDocs hooks. The pages are written to read well on a git host, and these adapt them to the site.

The README becomes the home page, each linked file outside `docs/` becomes a page, and the reference is filled in.
"""

import posixpath
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import plasolver

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
# Public functions return these, so they belong in the reference although nobody needs to import them.
RETURNED = ("plasolver.mechanics.solution.Summary", "plasolver.io.run.Run")
SECTIONS = {
    "mechanics": "Problems and solutions",
    "materials": "Laws and hardening",
    "tensors": "Laws and hardening",
    "errors": "Errors and warnings",
}
OTHER_SECTION = "Solving and training"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", content=(ROOT / "README.md").read_text()))
    linked = {_target(page, link) for page in files.documentation_pages() for link in LINK.findall(page.content_string)}
    for path in sorted(linked):
        if not path.startswith("docs/") and path != "README.md" and (ROOT / path).is_file():
            listing = f"# `{path}`\n\n````{Path(path).suffix[1:]}\n{(ROOT / path).read_text()}````\n"
            files.append(File.generated(config, _on_site(path), content=listing))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    name = page.file.src_uri
    if name.startswith("source/"):
        return markdown

    def moved(link: re.Match[str]) -> str:
        return posixpath.relpath(_on_site(_target(page.file, link[0])), posixpath.dirname(name) or ".")

    return LINK.sub(moved, markdown) + (_reference() if name == "reference.md" else "")


def _target(page: File, link: str) -> str:
    """Where a link leads, relative to the root of the repository."""
    folder = "" if page.src_uri == "index.md" else posixpath.dirname(f"docs/{page.src_uri}")
    return posixpath.normpath(posixpath.join(folder, link))


def _on_site(path: str) -> str:
    if path == "README.md":
        return "index.md"
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def _reference() -> str:
    sections = defaultdict(list)
    for path in [*(f"{getattr(plasolver, name).__module__}.{name}" for name in plasolver.__all__), *RETURNED]:
        sections[SECTIONS.get(path.split(".")[1], OTHER_SECTION)].append(f"::: {path}\n\n")
    titles = dict.fromkeys([OTHER_SECTION, *SECTIONS.values()])
    return "".join(f"\n## {title}\n\n{''.join(sections[title])}" for title in titles)
