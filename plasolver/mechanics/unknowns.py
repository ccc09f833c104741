"""The unknowns that supports and constraints act on: those of the nodes, and after them those of reference points."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, suggest
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import Where, match_name, select_nodes


def motion_components(dim: int) -> list[str]:
    """The translations and rotations of a reference point."""
    return ["ux", "uy", "rz"] if dim == 2 else ["ux", "uy", "uz", "rx", "ry", "rz"]


def rigid_body_map(arms: Float[np.ndarray, "node dim"]) -> Float[np.ndarray, "node dim motion"]:
    """The displacement of the points at `arms` from a centre, for a unit of each of `motion_components`."""
    count, dim = arms.shape
    turned = np.cross(np.eye(3)[2 if dim == 2 else 0 :], np.pad(arms, ((0, 0), (0, 3 - dim)))[:, None])[..., :dim]
    return np.concatenate([np.broadcast_to(np.eye(dim), (count, dim, dim)), turned.transpose(0, 2, 1)], axis=2)


def box_centre(points: Float[np.ndarray, "node dim"]) -> Float[np.ndarray, " dim"]:
    """The centre of the bounding box. A support's moment is taken about that of its nodes."""
    return (points.min(0) + points.max(0)) / 2


class Unknowns:
    """The numbering of the unknowns. A node's have the numbers `node * dim + axis`.

    A rotation is multiplied by the mesh's extent, so that all unknowns are lengths. `scales` has that factor for each
    of `motion_components`.
    """

    def __init__(self, mesh: Mesh, points: Mapping[str, Sequence[float]]) -> None:
        self.mesh, self.points, self.components = mesh, points, motion_components(mesh.dim)
        self.nodal, self.width = mesh.points.size, len(self.components)
        self.size = self.nodal + self.width * len(points)
        self.scales = np.array([1.0 if name[0] == "u" else mesh.extent for name in self.components])
        self._first = {name: self.nodal + self.width * place for place, name in enumerate(points)}

    def point(self, where: Where) -> str | None:
        """The name of the reference point that `where` means, if it means one."""
        return match_name(where, self.points) if isinstance(where, str) else None

    def required_point(self, where: Where) -> str:
        if (name := self.point(where)) is None:
            hint = suggest(str(where), self.points) if self.points else "Add it to `reference_points`."
            raise InputError(f'"{where}" is not a reference point, and only those can turn or be coupled to. {hint}')
        return name

    def of_point(self, name: str) -> Int[np.ndarray, " motion"]:
        return self._first[name] + np.arange(self.width)

    def component(self, name: str) -> int:
        if name not in self.components:
            raise InputError(f'"{name}" is not a component. {suggest(name, self.components, "Choose")}')
        return self.components.index(name)

    def of(self, where: Where, component: str) -> tuple[Int[np.ndarray, " some"], float]:
        """The unknowns of one component, and the factor that turns them into it. Indices keep their order."""
        place = self.component(component)
        if self.point(where) or place >= self.mesh.dim:
            return self.of_point(self.required_point(where))[[place]], 1 / self.scales[place]
        nodes = select_nodes(self.mesh, where)
        is_listed = not isinstance(where, str | Mapping) and np.asarray(where).dtype != bool
        return (np.asarray(where).ravel() if is_listed else nodes) * self.mesh.dim + place, 1.0

    def add(self) -> int:
        """Add an unknown that belongs to no point, and return its number."""
        self.size += 1
        return self.size - 1
