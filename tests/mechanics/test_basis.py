import numpy as np
import pytest
import torch

from plasolver import Displacement, InputError, Material, Mesh, Pressure, Problem, Scaled, solve
from plasolver.mechanics.body import Body
from plasolver.mechanics.elements import ELEMENTS
from plasolver.scatter import extension_scatter_add, native_scatter_add
from tests.samples import CELLS, MATERIALS, cantilever, grid

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
SOLIDS = [element for element in ELEMENTS.values() if element.dim > 1]


@pytest.mark.parametrize("element", ["standard", "bbar"])
@pytest.mark.parametrize("cell", CELLS)
def test_patch_of_distorted_cells_carries_a_uniform_plastic_strain(cell, element):
    mesh = grid(cell)
    exact = mesh.points @ np.random.default_rng(1).normal(0, 0.05, (mesh.dim, mesh.dim))
    mesh = Mesh(mesh.points, mesh.cells, node_fields={str(axis): values for axis, values in enumerate(exact.T)})
    edge = np.flatnonzero(np.isin(mesh.points, (0, 1)).any(1))
    support = Displacement(edge, *(Scaled(str(axis)) for axis in range(mesh.dim)))
    solution = solve(Problem(mesh, MATERIALS["linear"], [support], element=element), tol=1e-12)
    np.testing.assert_allclose(solution.displacement[0], exact, atol=1e-12)
    assert solution.peeq.min() > 0
    assert np.ptp(solution.stress[0], axis=0).max() < 1e-9


@pytest.mark.parametrize("element", SOLIDS, ids=lambda element: element.name)
@pytest.mark.parametrize("mirrored", [False, True])
def test_pressure_all_round_a_cell_is_the_force_of_a_hydrostatic_stress(element, mirrored):
    """The divergence theorem ties each element's faces, their normals and its gradients together."""
    points = element.nodes @ (np.eye(element.dim) + 0.2 * np.random.default_rng(0).random((element.dim,) * 2))
    nodes = np.arange(element.size)
    mesh = Mesh(points, [element.mirrored if mirrored else nodes])
    problem = Problem(mesh, MATERIALS["linear"], [Displacement(nodes, *[0] * element.dim), Pressure(nodes, 2.0)])
    stress = problem.body.at_rest().stress
    stress[:3] = -2
    np.testing.assert_allclose(problem.loading.force[0], problem.body.basis.internal_force(stress), atol=1e-12)


@pytest.mark.parametrize("cell", CELLS)
def test_loads_add_up_to_their_integrals(cell):
    loading = cantilever(cell, **({} if cell == "hex8" else {"thickness": 2})).loading
    totals = dict(zip(loading.patterns, loading.force.sum(1)[:, :2] / (1 if cell == "hex8" else 2), strict=True))
    np.testing.assert_allclose([totals["pull"], totals[""]], [[1, 0], [0, -1]], atol=1e-12)


def test_point_fields_are_interpolated_before_moduli_are_formed():
    mesh = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], node_fields={"E": [100, 200, 600], "nu": [0.1, 0.2, 0.45]})
    material = Problem(mesh, Material("E", "nu", 1), []).body.properties
    assert (material.shear.item(), material.bulk.item()) == pytest.approx((300 / 2.5, 300 / 1.5))


def test_tangled_cells_are_refused_by_number():
    mesh = Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3], [0, 2, 1, 3]], cell_labels=np.array([7, 12]))
    with pytest.raises(InputError, match="cell 12: tangled"):
        mesh.oriented()


def test_a_joined_body_is_its_parts_side_by_side():
    problems = [
        cantilever("tri3", "saturating", analysis="plane_stress"),
        cantilever("quad8", "tabulated"),
        cantilever(element="bbar"),
    ]
    moves = [0.01 * torch.randn(problem.mesh.points.shape, dtype=torch.float64) for problem in problems]
    joined = Body.join([problem.body for problem in problems])
    apart = [p.body.evaluate(move, p.body.at_rest().state).force for p, move in zip(problems, moves, strict=True)]
    torch.testing.assert_close(joined.evaluate(torch.cat(moves), joined.at_rest().state).force, torch.cat(apart))


def test_scatter_add_agrees_with_numpy():
    values, index = torch.randn(2, 50, dtype=torch.float64), torch.randint(7, (50,))
    expected = [np.bincount(index, row, 9) for row in values]
    np.testing.assert_allclose(native_scatter_add(values, index, 9), expected)


def test_torch_scatter_agrees_with_torchs_own():
    pytest.importorskip("torch_scatter", reason="torch-scatter is not installed: make install SCATTER=1")
    values, index = torch.randn(2, 3, 50, requires_grad=True), torch.randint(7, (50,))
    results = [function(values, index, 9) for function in (extension_scatter_add, native_scatter_add)]
    torch.testing.assert_close(*results)
    torch.testing.assert_close(*(torch.autograd.grad(result.square().sum(), values) for result in results))
