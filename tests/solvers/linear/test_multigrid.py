from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.sparse import bsr_array, random_array

from plasolver import (
    ConvergenceError,
    Coupling,
    Displacement,
    InputError,
    Material,
    Mesh,
    Periodic,
    Problem,
    Traction,
    solve,
)
from plasolver.solvers import memory
from plasolver.solvers.linear import aggregation, blocks, factoriser, krylov, multigrid
from plasolver.solvers.linear.cholesky import Cholesky
from plasolver.solvers.linear.factoriser import Factoriser
from plasolver.solvers.system import System
from tests.samples import MATERIALS, cantilever, grid, plate

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
CLAMP = Displacement({"x": 0}, 0, 0, 0)


@pytest.fixture
def without_factors(monkeypatch):
    """Call it, and no factor fits. Small meshes then get several levels too."""

    def forbid():
        monkeypatch.setattr(Factoriser, "is_direct", False)
        monkeypatch.setattr(factoriser, "Cholesky", None)
        monkeypatch.setattr(multigrid, "MAX_COARSEST", 30)

    return forbid


def cube(count=5, material="linear", **options):
    bent = [CLAMP, Displacement({"x": 1}, uy="bend")]
    return Problem(grid("hex8", count), MATERIALS[material], bent, {"bend": [0.03, 0.06, -0.02]}, **options)


def twisted():
    turn = [CLAMP, Displacement("end", uy=0.05)]
    coupling = {"constraints": [Coupling({"x": 1}, "end")], "reference_points": {"end": [1, 0.2, 0.5]}}
    return Problem(grid("hex8", 5), MATERIALS["linear"], turn, **coupling)


def periodic():
    pairs = [Periodic({"x": 0}, {"x": 1}, [0.02, 0.02])]
    return Problem(grid("quad4", 10), MATERIALS["linear"], [Displacement({"x": 0.0, "y": 0}, 0, 0)], constraints=pairs)


PROBLEMS = {
    "plate": lambda: plate("data.test_mesh.nodes=500"),
    "soft": lambda: plate("case=m_g_p_soft"),
    "quadratic": lambda: cantilever("tri6"),
    "axisymmetric": lambda: cantilever("quad8", analysis="axisymmetric"),
    "solid": cube,
    "no hardening": lambda: cube(material="perfect", element="bbar"),
    "incompatible": lambda: cube(4, element="incompatible"),
    "coupling": twisted,
    "periodic": periodic,
}


@pytest.mark.parametrize(("name", "solver"), [*((name, "auto") for name in PROBLEMS), ("solid", "newton")])
def test_it_reaches_the_answer_and_the_tolerance_of_a_factor(name, solver, without_factors):
    direct = solve(PROBLEMS[name](), tol=1e-10)
    without_factors()
    own = solve(PROBLEMS[name](), solver=solver, tol=1e-10)
    assert own.peeq.max() > 0
    assert own.summary.residual <= 1e-10
    np.testing.assert_allclose(own.stress, direct.stress, atol=1e-6 * direct.mises.max())


@pytest.mark.parametrize("sides", [(3, 3, 6), (6, 3, 6), (2, 2, 3)])
def test_products_of_blocks_agree_with_dense_ones(sides):
    random, (height, inner, width) = np.random.default_rng(0), sides
    left = bsr_array(random_array((7 * height, 9 * inner), density=0.03, rng=random), blocksize=(height, inner))
    right = bsr_array(random_array((9 * inner, 5 * width), density=0.03, rng=random), blocksize=(inner, width))
    np.testing.assert_allclose(blocks.product(left, right).toarray(), left.toarray() @ right.toarray(), atol=1e-14)
    vector = random.random(9 * inner, np.float32)
    np.testing.assert_allclose(blocks.Packed(left).times(vector), left.toarray() @ vector, rtol=1e-5)


@pytest.mark.parametrize(("count", "threads"), [(6, 1), (14, 1), (14, 3)])
def test_few_cycles_solve_any_size_on_any_threads(count, threads, monkeypatch):
    """Smoothed aggregation gains a digit in about three cycles. Gauss-Seidel alone needs more as the mesh grows."""
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    monkeypatch.setattr(blocks, "MIN_THREAD_BLOCKS", 1000)
    monkeypatch.setattr(krylov, "MIN_THREAD_ENTRIES", 1000)
    monkeypatch.setattr(multigrid, "MAX_COARSEST", 100)
    system = System(cube(count))
    stiffness = system.stiffness
    lower = stiffness.assemble(lambda cells: system.body.of_cells(cells).elastic_tangent())
    assert len(stiffness._grid.parts) == threads + 1
    force = np.random.default_rng(0).normal(size=system.size) * ~stiffness.fixed
    solution = multigrid.Multigrid(lower, stiffness._grid).solve(force, 1e-8, limit=24)
    product = lower @ solution + solution @ lower - lower.diagonal() * solution
    assert np.linalg.norm(product - force) < 1.1e-8 * np.linalg.norm(force)


def test_the_nodes_that_carry_a_rigid_face_join_no_aggregate(without_factors, monkeypatch):
    direct = solve(twisted())
    without_factors()
    monkeypatch.setattr(aggregation, "HUB", 1.2)
    assert aggregation.hubs(System(twisted()).stiffness._graph.indptr).any()
    np.testing.assert_allclose(solve(twisted()).stress, direct.stress, atol=1e-5 * direct.mises.max())


@pytest.mark.parametrize("cell", ["quad4", "hex8"])
def test_a_hinge_is_refused_though_no_load_moves_it(cell, without_factors):
    """Two blocks share one corner."""
    one = grid(cell, 6)
    nodes = len(one.points)
    mesh = Mesh(np.vstack([one.points, one.points[1:] + 1]), np.vstack([one.cells, one.cells + nodes - 1]))
    without_factors()
    with pytest.raises(InputError, match="hinge"):
        solve(Problem(mesh, Material(1, 0.3, 1), [Displacement({"x": 0}, *[0] * mesh.dim)]))


def test_collapse_is_reported_with_the_steps_before_it(without_factors):
    """A bar without hardening carries its yield stress and no more."""
    held = [Displacement({"x": 0}, ux=0), Displacement({"y": 0}, uy=0), Traction({"x": 1}, ["pull", 0])]
    problem = Problem(grid("quad4", 4), MATERIALS["perfect"], held, {"pull": [9.9, 10.1]}, analysis="plane_stress")
    without_factors()
    with pytest.raises(ConvergenceError, match=r"step 2 of 2.*collapse") as raised:
        solve(problem)
    np.testing.assert_allclose(raised.value.solution.stress[0, :, 0], 9.9, rtol=1e-6)


def test_a_factor_takes_over_from_slow_multigrid(monkeypatch):
    direct, problem = solve(cube()), cube()
    monkeypatch.setattr(factoriser, "MIN_MULTIGRID_CYCLES", 2)
    monkeypatch.setattr(Factoriser, "_cycles_per_factor", 2)
    system = System(problem)
    assert system.stiffness.uses_multigrid
    assert system.elastic_factor.smallest_pivot < 1
    assert not system.stiffness.uses_multigrid
    np.testing.assert_allclose(solve(problem).stress, direct.stress, atol=1e-5 * direct.mises.max())


def test_slow_multigrid_without_room_for_a_factor_is_told_so(without_factors, monkeypatch):
    without_factors()
    monkeypatch.setattr(factoriser, "MIN_MULTIGRID_CYCLES", 2)
    monkeypatch.setattr(factoriser, "MAX_ITERATIONS", 3)
    with pytest.raises(InputError, match=r"multigrid does not converge.*GB"):
        solve(cube())


@pytest.mark.parametrize(("room", "is_direct"), [(1.01, True), (0.99, False)])
def test_the_free_memory_decides(room, is_direct, monkeypatch):
    stiffness = System(cube()).stiffness
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: room * stiffness.direct_bytes())
    assert (stiffness.is_direct, stiffness.uses_multigrid) == (is_direct, not is_direct)


def test_multigrid_takes_over_when_float64_does_not_fit(monkeypatch):
    system = System(cube())
    assert not system.stiffness.uses_multigrid
    monkeypatch.setattr(Cholesky, "is_accurate", False)
    monkeypatch.setattr(memory, "fits", lambda size: False)
    rest = system.at_rest()
    factor = system.tangent_factor(rest.displacement, rest.step.state, is_rough=True)
    assert system.stiffness.uses_multigrid
    moved = system.impose(np.random.default_rng(0).normal(size=system.size), np.zeros(len(system.loading.patterns)))
    force = system.body.elastic_force(torch.from_numpy(moved).view(-1, 3)).numpy().ravel() * ~system.stiffness.fixed
    np.testing.assert_allclose(factor.solve(force), moved, atol=1e-6)


def test_a_problem_that_cannot_fit_is_refused_before_its_set_up(monkeypatch):
    monkeypatch.setattr(memory, "SMALL", 1e5)
    monkeypatch.setattr(memory, "free_memory", lambda: 1e5)
    with pytest.raises(InputError, match=r"needs about .* GB of memory, and 0.0001 GB is free. Use a coarser mesh"):
        solve(problem := cube())
    assert "body" not in vars(problem)


def test_results_that_cannot_fit_are_refused_and_fewer_rows_do(monkeypatch):
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "free_memory", lambda: 2e5)
    problem = replace(cantilever(), history={"bend": np.zeros(200), "pull": np.zeros(200)}, body_force=None)
    with pytest.raises(InputError, match="Keep fewer rows with `every`"):
        solve(problem)
    assert len(solve(problem, every=100).displacement) == 2


V2 = {"memory.max": "1000", "memory.current": "700", "memory.stat": "anon 500\nactive_file 50\ninactive_file 150"}
V1 = {"memory.limit_in_bytes": "1000", "memory.usage_in_bytes": "700", "memory.stat": "total_inactive_file 200"}


@pytest.mark.parametrize(("line", "folder", "files"), [("0::/job/step", "job", V2), ("4:memory:/job", "memory", V1)])
def test_the_limit_of_an_enclosing_cgroup_counts(line, folder, files, tmp_path, monkeypatch):
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step/memory.max").write_text("max\n")
    for name, text in files.items():
        (tmp_path / folder / name).write_text(text + "\n")
    (tmp_path / "own").write_text(f"3:cpu:/\n{line}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    assert memory.free_memory() == 1000 - 700 + 200


@pytest.mark.parametrize("job", [{"MEM_PER_NODE": "2"}, {"MEM_PER_CPU": "1", "CPUS_ON_NODE": "2"}])
def test_the_limit_of_a_slurm_job_counts(job, monkeypatch):
    """This process has already taken more than 2 MiB."""
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert memory.free_memory() > 0
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.free_memory() == 0
