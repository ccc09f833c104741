"""Which tensors a solve can be differentiated with respect to. Any other that requires a gradient is refused."""

import torch
from torch import Tensor

from plasolver.errors import InputError
from plasolver.materials.law import MaterialField
from plasolver.materials.registry import is_built_in
from plasolver.mechanics.body import Body
from plasolver.mechanics.conditions import Centrifugal, Displacement, Force, Moment, Pressure, Scaled, Traction
from plasolver.mechanics.constraints import Coupling, Equation, Periodic, Tie
from plasolver.mechanics.material import PARAMETERS, Material
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.parameters import parameters_of
from plasolver.mechanics.problem import Problem

COVERED: dict[type, tuple[str, ...]] = {
    Problem: ("history", "body_force", "temperature", "thickness"),
    Mesh: ("points", "node_fields", "cell_fields"),
    Material: (*PARAMETERS, "expansion", "backstress"),
    Scaled: ("times", "factor"),
    Displacement: ("ux", "uy", "uz", "normal", "rx", "ry", "rz", "hold"),
    Traction: ("traction",),
    Pressure: ("pressure",),
    Force: ("force",),
    Moment: ("moment",),
    Centrifugal: ("centrifugal", "density", "axis", "origin"),
    Periodic: ("jump",),
    Equation: ("value",),
}


def check_coverage(problem: Problem) -> None:
    for _, origin in parameters_of(problem):
        is_covered = any(isinstance(origin.owner, kind) and origin.field in own for kind, own in COVERED.items())
        if not (is_covered or origin.is_constant):
            raise InputError(f"{origin.path}: requires a gradient, and the solve has none for it. Detach it.")
    if not parameters_of(problem.mesh.points):
        return
    places = [
        *(f"constraints[{index}]" for index, own in enumerate(problem.constraints) if isinstance(own, Tie | Coupling)),
        *(
            f"boundary[{index}]"
            for index, own in enumerate(problem.boundary)
            if isinstance(own, Displacement) and own.normal is not None and own.direction is None
        ),
    ]
    if places:
        raise InputError(
            f"mesh.points: require a gradient, but the equations of {places[0]} depend on them, and the solve has no "
            "gradient for those. Detach the points, or give a roller its `direction`."
        )


def has_own_law(material: MaterialField) -> bool:
    return not all(is_built_in(type(law)) for law in material.laws)


def hidden_parameters(body: Body) -> list[Tensor]:
    """The tensors that a user's law or curve computes with, beside its dataclass fields: a network's weights, say.

    They are the leaves of the graph of one update, past yield, in the first cell.
    """
    material = body.of_cells(slice(1)).material
    if all(is_built_in(type(own)) for own in (*material.laws, *material.properties.curves)):
        return []
    state = material.initial_state(2 * body.basis.dim)
    strain = torch.zeros_like(state["plastic_strain"])
    strain[3] = 3 * material.properties.yield_stress / material.properties.shear
    with torch.enable_grad():
        stress, after = material.update(strain, state)
        flow_stress = material.properties.flow_stress(after["peeq"])
    waiting, seen, leaves = [own.grad_fn for own in (stress, flow_stress, *after.values())], set(), []
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen.add(node)
            waiting += [following for following, _ in node.next_functions]
            leaves += [node.variable] if hasattr(node, "variable") else []
    return leaves
