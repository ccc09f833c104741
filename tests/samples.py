"""Small meshes, problems and operators that many tests share."""

from dataclasses import replace
from itertools import product

import numpy as np
import torch

from plasolver import Displacement, Linear, Material, Mesh, Problem, Saturating, Tabulated, Traction, draw_problem
from plasolver.cases.parts import split_quads, with_middle_nodes
from plasolver.mechanics.elements import HEX8, QUAD4
from plasolver.operators.model_file import make_operator

MATERIALS = {
    "linear": Material(1000, 0.3, 10, 200, 300),
    "isotropic": Material(1000, 0.3, 10, 200, 0),
    "kinematic": Material(1000, 0.0, 10, 0, 300, Linear()),
    "perfect": Material(1000, 0.3, 10),
    "saturating": Material(1000, 0.3, 10, 30, 50, Saturating(40)),
    "abrupt": Material(1000, 0.3, 10, 30, 0, Saturating(5000)),
    "tabulated": Material(1000, 0.3, C=20, hardening=Tabulated([(0, 10), (0.002, 10), (0.01, 14), (0.03, 15)])),
}
CELLS = ("quad4", "tri3", "mixed", "quad8", "tri6", "hex8")
METHODS = {
    "paper": {"kind": "direct", "features": "paper"},
    "residual": {"kind": "direct", "features": "residual"},
    "hybrid": {"kind": "hybrid", "sweeps": 5},
}


def grid(cell="quad4", count=3, jitter=0.25, seed=0):
    """The unit square or cube, with its inner nodes moved at random."""
    generator, element = np.random.default_rng(seed), HEX8 if cell == "hex8" else QUAD4
    lattice = np.array(list(product(range(count + 1), repeat=element.dim)))
    inner = ((lattice > 0) & (lattice < count)).all(1, keepdims=True)
    points = (lattice + inner * generator.uniform(-jitter, jitter, lattice.shape)) / count
    corners = np.array(list(product(range(count), repeat=element.dim)))[:, None] + (element.nodes > 0)
    mesh = Mesh(points, np.ravel_multi_index(tuple(np.moveaxis(corners, 2, 0)), (count + 1,) * element.dim))
    if cell in ("tri3", "tri6", "mixed"):
        mesh = split_quads(mesh, 0.5 if cell == "mixed" else 1, generator)
    return with_middle_nodes(mesh) if cell in ("quad8", "tri6") else mesh


def cantilever(cell="quad4", material="linear", **options):
    """Clamped, bent by a support, and loaded by a traction and a body force too."""
    mesh = grid(cell)
    zero = [0] * (mesh.dim - 2)
    boundary = [
        Displacement({"x": 0}, 0, 0, *zero),
        Displacement({"x": 1}, uy="bend"),
        Traction({"x": 1}, ["pull", 0, *zero]),
    ]
    history = {"bend": [0.02, 0.06, -0.03, 0.0], "pull": [1.0, 2.0, 2.0, 0.0]}
    return Problem(mesh, MATERIALS[material], boundary, history, body_force=[0, -1, *zero], **options)


def plate(*overrides, index=0):
    return draw_problem("scale=smoke", "case.path.steps=10", *overrides, split="validation", index=index)


def shuffled(problem, seed=0):
    """`problem` with its nodes and cells renumbered and each quad started elsewhere; and where each new node was."""
    generator, mesh = np.random.default_rng(seed), problem.mesh
    order = generator.permutation(len(mesh.points))
    cells = np.roll(np.argsort(order)[mesh.cells], 1, axis=1)[generator.permutation(len(mesh.cells))]
    fields = {name: values[order] for name, values in mesh.node_fields.items()}
    return replace(problem, mesh=Mesh(mesh.points[order], cells, node_fields=fields)), order


def random_operator(method, dim=2, scale=0.02):
    """Untrained, but with a last layer that is not zero, so that the network shows in the result."""
    torch.manual_seed(0)
    operator = make_operator(
        dim, METHODS[method], {"kind": "transolver", "layers": 1, "width": 16, "heads": 2, "slices": 4}
    )
    torch.nn.init.normal_(operator.network.head.weight, std=scale)
    return operator


def rollout(operator, problem, use_network=True):
    return np.stack([step.displacement.numpy() for step in operator.rollout(operator.prepare(problem), use_network)])
