import re
from pathlib import Path

import pytest

import plasolver

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
def test_the_python_page_runs_and_names_the_whole_interface():
    text = (ROOT / "docs/python.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, {})
    assert not [name for name in plasolver.__all__ if f"`{name}" not in text or not hasattr(plasolver, name)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]
