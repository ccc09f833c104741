"""Quick checks of the manual. `make snippets` runs its code blocks, and `make docs` builds it."""

import re

import pytest

import plasolver
from tests.manual import PAGES, ROOT, blocks, name, prose

each_page = pytest.mark.parametrize("page", PAGES, ids=name)


def anchors(page):
    """As a git host makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_each_block_is_run_or_says_why_not(page):
    for block in blocks(page):
        assert block.mark or block.language in ("python", "sh", "text"), block.code
        if block.mark == "from":
            assert block.code in (ROOT / block.note).read_text()


def test_the_python_page_names_the_whole_interface():
    text = (ROOT / "docs/python.md").read_text()
    assert not [public for public in plasolver.__all__ if f"`{public}" not in text]


def test_every_page_and_example_is_listed():
    readme, examples = (ROOT / "README.md").read_text(), (ROOT / "docs/examples.md").read_text()
    assert not [page for page in PAGES[1:] if f"({name(page)})" not in readme]
    assert not [script for script in ROOT.glob("examples/*.py") if f"(../{name(script)})" not in examples]
