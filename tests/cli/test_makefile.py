"""The Makefile, in a copy, with stand-ins for Python and Plasolver. Nothing is installed."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.training.stand_ins import write_program

ROOT = Path(__file__).parents[2]
# It fails on code that holds $LACKS. The venv that it makes is a copy of itself.
PYTHON = """
[[ $1 == -V ]] && { echo Python 3.9.2; exit; }
[[ $LACKS && $* == *"$LACKS"* ]] && exit 1
[[ $* == *v.cuda* ]] && { [[ -e cuda ]]; exit; }
[[ $* == *STUDIES* ]] && echo table scaling
[[ $1 == -m ]] && echo "${*:2}" >> calls
[[ $2 == pip && $* == *"install --quiet -e"* ]] && touch cuda
[[ $2 == venv ]] && mkdir -p .venv/bin && cp "$0" .venv/bin/python && cp bin/plasolver .venv/bin
exit 0
"""


@pytest.fixture
def make(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints-cpu.txt"):
        shutil.copy(ROOT / name, tmp_path)
    write_program(tmp_path / "bin/python3", PYTHON)
    write_program(tmp_path / "bin/plasolver", 'printf "%s\\n" "$@" $WANDB_MODE')
    for tool in ("make", "bash", "cp", "mkdir", "touch", "rm", "echo"):  # so that a real GPU or SLURM is not seen
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))

    def make(*words, **variables):
        variables["PATH"] = os.fspath(tmp_path / "bin")
        return subprocess.run(["make", "-s", *words], cwd=tmp_path, env=variables, capture_output=True, text=True)

    return make


def test_overrides_reach_plasolver_as_they_were_typed(make):
    words = ["+trainer.devices=[0,1]", "logger.name=it's mine", "loss=data", "run.dir=runs/${case.name}"]
    done = make("train", "CASE=g_p", "ARGS=seed=1", *words)
    assert done.stdout.splitlines() == ["train", "case=g_p", "seed=1", *words]
    assert make("train", "case=g_p", "WANDB_MODE=offline").stdout.split() == ["train", "case=g_p", "offline"]
    assert (
        make("reproduce", "scale=smoke").stdout.replace("\n", " ")
        == "study table scale=smoke study scaling scale=smoke "
    )


@pytest.mark.parametrize(
    ("words", "lacks", "message"),
    [
        ("train CASES=g_p", "", "CASES: no such setting. Choose from CASE"),
        ("train LOSS=data", "", "as in loss=data"),
        ("train g_p", "", "CASE=g_p"),
        ("train CASE=g_p case=p_cy", "", "both given"),
        ("reproduce CASE=g_p", "", "takes no case"),
        ("test loss=data", "", "only `make train`"),
        ("train PYTHON=python9", "", "python9 was not found"),
        ("train", "version_info", "needs Python 3.11 or later, but python3 is Python 3.9.2"),
        ("train", "ensurepip", "has no venv or ensurepip"),
    ],
)
def test_a_mistake_or_an_unfit_python_gets_one_line(words, lacks, message, make, tmp_path):
    done = make(*words.split(), LACKS=lacks)
    (line,) = done.stderr.splitlines()
    assert message in line
    assert done.returncode
    assert not (tmp_path / ".venv").exists()


def test_a_half_made_venv_is_made_again(make, tmp_path):
    write_program(tmp_path / ".venv/bin/python", "exit 1")
    assert make("train").returncode == 0
    assert (tmp_path / "calls").read_text().startswith("venv --clear .venv\npip install")


def test_the_cpu_build_of_torch_comes_with_the_way_to_replace_it(make, tmp_path):
    assert "make install GPU=1" in make("install").stderr
    assert make("install", "GPU=1").returncode == 0
    assert (tmp_path / "calls").read_text().splitlines()[1:] == [
        "pip install --quiet -c constraints-cpu.txt -e .",
        "pip uninstall --quiet --yes torch",
        "pip install --quiet -e .",
    ]


def test_installing_compiles_the_kernels(make):
    assert make("install").stdout.split() == ["compile"]


def test_a_login_node_is_not_held_to_the_cpu_build(make, tmp_path):
    write_program(tmp_path / "bin/sbatch", "exit 1")
    assert "CPU build" not in make("install").stderr
    assert (tmp_path / "calls").read_text().endswith("pip install --quiet -e .\n")
