"""The code blocks of the manual run. This takes minutes, so `make snippets` collects it and `make test` does not.

The blocks of a page run in order, in a folder that looks like a checkout. Commands run in this process, which spares
each its imports.
"""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from plasolver.cli import main
from tests.manual import PAGES, ROOT, blocks, name

# Later overrides win, so these shrink whatever a page asks for.
DATA = "scale=smoke data.train=4 data.validation=1 data.test=1 data.workers=1"
TRAINING = f"{DATA} data.loader_workers=0 trainer.max_steps=2 trainer.limit_val_batches=0"
OVERRIDES = {"train": TRAINING, "generate": TRAINING, "evaluate": DATA, "study": "scale=smoke"}
RUNNABLE = [page for page in PAGES if any(not b.mark and b.language != "text" for b in blocks(page))]


def run_command(words):
    if words[:2] == ["make", "train"]:
        make = ["make", "--dry-run", "--no-print-directory", "-C", ROOT, "--old-file=.venv/.installed", *words[1:]]
        words = shlex.split(subprocess.run(make, capture_output=True, text=True, check=True).stdout)
    program, command, *arguments = words
    assert Path(program).name == "plasolver", f"{program} cannot run here. Mark its block with `not run`."
    assert main([command, *arguments, *OVERRIDES.get(command, "").split()]) == 0, words


@pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
@pytest.mark.parametrize("page", RUNNABLE, ids=name)
def test_the_blocks_run(page, tmp_path, monkeypatch):
    for folder in ("data/examples", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    monkeypatch.setenv("WANDB_MODE", "disabled")
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = ModuleType("snippet")
    monkeypatch.setitem(sys.modules, script.__name__, script)  # a dataclass looks its module up

    for block in blocks(page):
        if block.mark == "file":
            Path(block.note).parent.mkdir(parents=True, exist_ok=True)
            Path(block.note).write_text(block.code)
        elif not block.mark and block.language == "python":
            exec(compile(block.code, name(page), "exec"), vars(script))
        elif not block.mark and block.language == "sh":
            for line in block.code.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    run_command(words)
