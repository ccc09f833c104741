"""The plate in NGSolve, torch-fem and CalculiX. Each returns the displacement at the end of the path."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch

from benchmarks.problems import FACTOR, PULL, TOLERANCE
from plasolver.mechanics.problem import Problem

HAS_NGSOLVE = find_spec("ngsolve") is not None
HAS_TORCH_FEM = find_spec("torchfem") is not None
HAS_CALCULIX = shutil.which("ccx") is not None


def ngsolve(problem: Problem, variant: str) -> tuple[float, np.ndarray]:
    """With the seconds that it took, which leave out its imports and its compiler."""
    material, loading = problem.materials[0], problem.loading
    E, nu = float(material.E), float(material.nu)
    with TemporaryDirectory() as folder:
        given, result = Path(folder, "problem.npz"), Path(folder, "result.npz")
        np.savez(
            given,
            points=np.ascontiguousarray(problem.mesh.points),
            cells=problem.mesh.cells,
            material=[E / (2 + 2 * nu), E / (3 - 6 * nu), float(material.yield_stress or 0), float(material.H)],
            fixed=loading.fixed,
            pattern=np.tensordot(list(PULL.values()), loading.displacement, 1),
            factors=FACTOR,
            tolerance=TOLERANCE,
            threads=torch.get_num_threads(),
        )
        command = [sys.executable, "-m", "benchmarks.ngsolve_plate", variant, str(given), str(result)]
        process = subprocess.run(command, capture_output=True, text=True, check=False)
        if process.returncode:
            raise RuntimeError(f"NGSolve failed: {process.stderr[-200:]}")
        with np.load(result) as saved:
            return float(saved["seconds"]), saved["displacement"]


def torch_fem(problem: Problem) -> np.ndarray:
    from torchfem import Planar
    from torchfem.materials import IsotropicPlasticityPlaneStrain

    material, loading = problem.materials[0], problem.loading
    torch.set_default_dtype(torch.float64)
    try:
        H, yield_stress = float(material.H), float(material.yield_stress or 0)
        law = IsotropicPlasticityPlaneStrain(
            float(material.E), float(material.nu), lambda q: yield_stress + H * q, lambda q: H
        )
        model = Planar(torch.from_numpy(problem.mesh.points), torch.from_numpy(problem.mesh.cells), law)
        model.constraints = torch.from_numpy(loading.fixed)
        model.displacements = torch.from_numpy(np.tensordot(list(PULL.values()), loading.displacement, 1))
        return model.solve(torch.from_numpy(np.r_[0, FACTOR]), max_iter=50, rtol=TOLERANCE)[0].numpy()
    finally:
        torch.set_default_dtype(torch.float32)


def calculix(problem: Problem) -> np.ndarray:
    """It runs at its own default tolerance, which is looser than ours."""
    mesh, material = problem.mesh, problem.materials[0]
    lines = ["*Node, nset=NALL", *(f"{n}, {x:.12f}, {y:.12f}" for n, (x, y) in enumerate(mesh.points, 1))]
    lines += [
        "*Element, type=CPE4, elset=EALL",
        *(", ".join(map(str, (n, *c))) for n, c in enumerate(mesh.cells + 1, 1)),
    ]
    lines += [
        "*Material, name=M",
        "*Elastic",
        f"{material.E}, {material.nu}",
        "*Plastic",
        f"{material.yield_stress}, 0.",
    ]
    lines += [
        f"{float(material.yield_stress or 0) + 100 * float(material.H)}, 100.",
        "*Solid Section, elset=EALL, material=M",
        "1.",
    ]
    lines += [
        "*Amplitude, name=A",
        "0., 0., 10., 1., 30., -1., 40., 0.",
        "*Step, inc=1000",
        "*Static, direct",
        "1., 40.",
    ]
    pattern = np.tensordot(list(PULL.values()), problem.loading.displacement, 1)
    lines += [
        "*Boundary, amplitude=A",
        *(f"{n + 1}, {i + 1}, {i + 1}, {pattern[n, i]}" for n, i in np.argwhere(problem.loading.fixed)),
    ]
    deck = "\n".join([*lines, "*Node Print, nset=NALL, frequency=1000", "U", "*End Step", ""])
    return run_deck(deck if float(material.H) > 100 else automatic(deck))[:, :2]


def automatic(deck: str) -> str:
    """`deck` with increments that CalculiX may cut back, and never exceed. At fixed ones it gives up on hard steps."""
    return re.sub(r"\*Static, direct\n(\S+), (\S+)\n", r"*Static\n\1, \2, 1e-5, \1\n", deck)


def run_deck(deck: str) -> np.ndarray:
    """The last displacements that CalculiX prints for `deck`."""
    with TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(deck)
        log = subprocess.run(
            ["ccx", "job"], cwd=folder, capture_output=True, text=True, check=False, timeout=3600
        ).stdout
        if "*ERROR" in log:
            raise RuntimeError(f"CalculiX failed: {log[log.index('*ERROR') :][:100]}")
        return np.loadtxt(re.split(r"displacements .*", Path(folder, "job.dat").read_text())[-1].splitlines())[:, 1:]
