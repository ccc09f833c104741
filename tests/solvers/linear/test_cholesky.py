import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csc_array

from plasolver import Displacement, Material, Problem
from plasolver.solvers.linear import cholesky
from plasolver.solvers.linear import structure as symbolic
from plasolver.solvers.linear.cholesky import ROUGH, Cholesky
from plasolver.solvers.linear.dissection import dissect
from plasolver.solvers.linear.graph_ordering import node_graph, order_graph
from plasolver.solvers.linear.structure import Structure
from plasolver.solvers.system import System
from tests.samples import CELLS, cantilever, grid, plate
from tests.verification.meshes import grid as box_grid


def elastic_matrix(problem):
    system = System(problem)
    rest = system.at_rest().step
    lower = system.stiffness.assemble(system.body.tangent(rest.displacement, rest.state))
    return system.stiffness.structure, lower


def whole(lower):
    return lower.toarray() + np.tril(lower.toarray(), -1).T


@pytest.mark.parametrize("cell", [*CELLS, "plate"])
def test_it_agrees_with_a_dense_solve(cell):
    structure, lower = elastic_matrix(plate("data.test_mesh.nodes=400") if cell == "plate" else cantilever(cell))
    force = np.random.default_rng(0).normal(size=lower.shape[0])
    factor, exact = Cholesky(structure, lower), np.linalg.solve(whole(lower), force)
    np.testing.assert_allclose(factor.solve(force), exact, atol=1e-11 * np.abs(exact).max())
    np.testing.assert_allclose(factor.solve(force, ROUGH), exact, atol=1e-5 * np.abs(exact).max())


@given(
    seed=st.integers(0, 1000),
    dim=st.integers(1, 3),
    nodes=st.integers(4, 120),
    count=st.integers(1, 150),
    held=st.sampled_from([0, 0.3, 0.9, 1]),
)
def test_it_solves_for_any_connectivity_with_any_supports(seed, dim, nodes, count, held):
    """Cells join nodes at random, so parts come apart, overlap and leave nodes out."""
    random = np.random.default_rng(seed)
    cells, free = random.integers(nodes, size=(count, 3)), random.random((nodes, dim)) >= held
    matrix = np.eye(nodes * dim)
    for cell in cells:
        unknowns = np.unique((cell[:, None] * dim + np.arange(dim))[free[cell]])
        root = random.normal(size=(len(unknowns), 4))
        matrix[np.ix_(unknowns, unknowns)] += root @ root.T
    lower, force = csc_array(np.tril(matrix)), random.normal(size=len(matrix))
    for fronts in (
        dissect(cells, random.integers(4, size=(len(cells), dim)) * 1.0, nodes),
        order_graph(node_graph(lower, dim)),
    ):
        for dtype in (np.float64, np.float32):
            factor = Cholesky(Structure(fronts, free, lower), lower, dtype)
            np.testing.assert_allclose(factor.solve(force), np.linalg.solve(matrix, force), atol=1e-11)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_threads_and_fronts_of_several_panels(threads, monkeypatch):
    monkeypatch.setattr(symbolic, "MIN_THREADED_ENTRIES", 0)
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    cube = Problem(box_grid(*[np.arange(8)] * 3), Material(1, 0.3, 1), [Displacement({"x": 0}, 0, 0, 0)])
    structure, lower = elastic_matrix(cube)
    assert np.diff(structure.first_panel).max() > 1
    assert len(structure.schedule(threads, True).threads) == len(structure.schedule(threads, False).threads) == threads
    force = np.random.default_rng(0).normal(size=lower.shape[0])
    np.testing.assert_allclose(whole(lower) @ Cholesky(structure, lower).solve(force), force, atol=1e-10)


@pytest.mark.parametrize(("length", "is_accurate"), [(3, True), (300, False)])
def test_float32_is_refused_for_a_slender_beam(length, is_accurate):
    beam = Problem(
        box_grid(np.arange(2 * length + 1) / 2, [0, 0.5, 1]), Material(1, 0.3, 1), [Displacement({"x": 0}, 0, 0)]
    )
    assert Cholesky(*elastic_matrix(beam), np.float32).is_accurate == is_accurate


@pytest.mark.parametrize("units", [1e-9, 2e11])
@pytest.mark.parametrize(("length", "is_compressed"), [(2, True), (100, False)])
def test_int16_serves_a_compact_body_and_is_refused_for_a_slender_one(length, is_compressed, units, monkeypatch):
    monkeypatch.setattr(cholesky, "MIN_INT16_ENTRIES", 0)
    mesh = box_grid(np.linspace(0, length, 101), np.linspace(0, 1, 5))
    structure, lower = elastic_matrix(Problem(mesh, Material(units, 0.3, units), [Displacement({"x": 0}, 0, 0)]))
    force = np.random.default_rng(0).normal(size=lower.shape[0])
    force[structure.prescribed] = 0
    factor, exact = Cholesky(structure, lower, np.float32), np.linalg.solve(whole(lower), force)
    assert factor.compress() == is_compressed
    for rough in [Cholesky(structure, lower)] + [factor] * is_compressed:
        np.testing.assert_allclose(rough.solve(force, ROUGH), exact, atol=0.01 * np.abs(exact).max())
        np.testing.assert_allclose(rough.solve(force), exact, atol=1e-6 * np.abs(exact).max())


@pytest.mark.parametrize("units", [1e-30, 1e30])
def test_the_rough_solve_does_not_depend_on_the_size_of_the_force(units):
    factor, force = Cholesky(*(both := elastic_matrix(plate()))), np.ones(both[1].shape[0])
    np.testing.assert_allclose(factor.solve(units**2 * force, ROUGH) / units**2, factor.solve(force), atol=1e-5)


def test_the_pivots_are_those_of_a_dense_factorisation():
    structure, lower = elastic_matrix(plate())
    ordered = whole(lower)[np.ix_(structure.order, structure.order)]
    expected = (np.diag(np.linalg.cholesky(ordered)) ** 2 / np.diag(ordered)).min()
    assert Cholesky(structure, lower).smallest_pivot == pytest.approx(expected)


@pytest.mark.parametrize("entry", [-1e9, np.nan])
def test_a_matrix_that_is_not_positive_definite_has_no_positive_smallest_pivot(entry):
    structure, lower = elastic_matrix(plate())
    lower.data[lower.indptr[structure.order[40]]] = entry
    assert not Cholesky(structure, lower).smallest_pivot > 0


def test_the_fill_on_a_square_is_within_georges_bound():
    """For n by n cells with one unknown at a node, George (1973) counts under 7.75 n^2 log2 n entries."""
    mesh = grid(count=64)
    fronts = dissect(mesh.cells, mesh.points[mesh.cells].mean(1), len(mesh.points))
    own, rim = np.diff(fronts.firsts), np.diff(fronts.starts)
    assert sorted(fronts.order) == list(range(len(mesh.points)))
    assert (own * (own - 1) / 2 + own * rim).sum() < 7.75 * 64**2 * 6
