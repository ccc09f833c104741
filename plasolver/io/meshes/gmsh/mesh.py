"""Gmsh's formats 2.2 and 4.1, as text or binary."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from plasolver.errors import InputError, located
from plasolver.io import limits
from plasolver.io.meshes.gmsh.cells import Block, read_blocks_2, read_blocks_4
from plasolver.io.meshes.gmsh.sections import SAVE_AGAIN, Section, split_sections
from plasolver.io.meshes.raw import (
    Numbering,
    RawMesh,
    check_cell_types,
    first_alike,
    named_groups,
    split_by_tag,
    stacked,
)
from plasolver.io.text import excerpt, read_bytes

PHYSICAL_NAME = re.compile(r'([0-3])\s+(-?[0-9]{1,15})\s+"?(.*?)"?')
REFUSED = {
    "PartitionedEntities": "partitioned meshes are not supported. Save the mesh without partitions.",
    "ParametricNodes": "parametric nodes are not supported in format 2. Save with Mesh.SaveParametric = 0.",
}
# The labels that a field covers, and its values there.
Patch = tuple[np.ndarray, np.ndarray]
# For each name and time step, the patches of a field.
Views = dict[str, dict[int, list[Patch]]]


@dataclass
class Contents:
    """What the sections hold. Groups and entities are known by their dimension and tag."""

    version: str
    nodes: Patch | None = None
    blocks: list[Block] | None = None
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    groups_of_entity: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    node_views: Views = field(default_factory=dict)
    cell_views: Views = field(default_factory=dict)

    def read(self, section: Section) -> None:
        modern = self.version == "4.1"
        match section.name:
            case "PhysicalNames":
                self.names |= _physical_names(section)
            case "Entities":
                self.groups_of_entity |= _entities(section)
            case "Nodes" if self.nodes is None:
                self.nodes = _nodes_4(section) if modern else _nodes_2(section)
            case "Elements" if self.blocks is None:
                self.blocks = read_blocks_4(section) if modern else read_blocks_2(section)
            case "Nodes" | "Elements":
                raise InputError("the section appears twice. Merge the meshes in Gmsh, and save them as one.")
            case "NodeData":
                _add_view(section, self.node_views)
            case "ElementData":
                _add_view(section, self.cell_views)
            case name if name in REFUSED:
                raise InputError(REFUSED[name])


def read_gmsh(path: Path) -> RawMesh:
    version, sections = split_sections(read_bytes(path, limits.MESH_BYTES))
    contents = Contents(version)
    for section in sections:
        with located(f"${section.name}"):
            contents.read(section)
    if contents.nodes is None or contents.blocks is None:
        missing = "$Nodes" if contents.nodes is None else "$Elements"
        raise InputError(f"the file has no {missing} section. Mesh the geometry, then save it.")
    return _raw_mesh(path, contents, contents.nodes, contents.blocks)


def _raw_mesh(path: Path, contents: Contents, nodes: Patch, blocks: list[Block]) -> RawMesh:
    check_cell_types({block.type.name: block.type.dim for block in blocks})
    numbering = Numbering(nodes[0], "node")
    order = np.argsort(np.concatenate([block.positions for block in blocks]), kind="stable")
    cells = stacked([numbering.connect(block.vtk_nodes, block.labels) for block in blocks])[order]
    dims = np.concatenate([np.full(len(block.labels), block.type.dim) for block in blocks])[order]
    labels = np.concatenate([block.labels for block in blocks])[order]
    tags = np.concatenate([block.tags for block in blocks])[order]
    members = _members(contents, dims, tags)
    # Format 2 writes a cell once for each group that it is in.
    repeats = contents.version != "4.1" and len(members) > len({dim for dim, _ in members})
    first = first_alike(cells) if repeats else np.arange(len(cells))
    kept = first == np.arange(len(cells))
    index = (np.cumsum(kept) - 1)[first]
    groups = named_groups({key: index[rows] for key, rows in members.items()}, contents.names, int(dims.max()))
    node_fields = _fields(contents.node_views, numbering, np.arange(len(nodes[0])))
    cell_fields = _fields(contents.cell_views, Numbering(labels, "cell"), index) if contents.cell_views else {}
    return RawMesh(
        path, nodes[1], cells[kept], dims[kept], labels[kept], groups, node_fields=node_fields, cell_fields=cell_fields
    )


def _members(contents: Contents, dims: np.ndarray, tags: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """The cells of each physical group. The sign of its tag only gives an orientation."""
    if contents.version != "4.1":
        return {key: rows for key, rows in split_by_tag(dims, np.abs(tags)).items() if key[1]}
    parts = defaultdict(list)
    for entity, rows in split_by_tag(dims, tags).items():
        for tag in contents.groups_of_entity.get(entity, ()):
            parts[entity[0], abs(tag)].append(rows)
    return {key: np.concatenate(parts[key]) for key in sorted(parts)}


def _physical_names(section: Section) -> dict[tuple[int, int], str]:
    names = {}
    for _ in range(section.text_count()):
        line = section.text_line()
        if not (match := PHYSICAL_NAME.fullmatch(line)):
            raise InputError(f"{excerpt(line)} is not a dimension, a number and a name. {SAVE_AGAIN}")
        if name := match[3].strip():
            names[int(match[1]), abs(int(match[2]))] = name
    return names


def _entities(section: Section) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dim, count in enumerate(section.sizes(4).tolist()):
        for _ in range(count):
            tag = int(section.ints(1)[0])
            section.floats(6 if dim else 3)  # its bounding box or position
            groups[dim, tag] = section.ints(section.size()).tolist()
            if dim:
                section.ints(section.size())  # the entities that bound it
    section.finish()
    return groups


def _nodes_2(section: Section) -> Patch:
    count = section.text_count()
    limits.check_limit(count, limits.NODES, "nodes")
    nodes = section.records(count, 3)
    section.finish()
    return nodes


def _nodes_4(section: Section) -> Patch:
    blocks, total, _, _ = section.sizes(4).tolist()
    limits.check_limit(total, limits.NODES, "nodes")
    labels, points = [np.zeros(0, dtype=int)], [np.zeros((0, 3))]
    for _ in range(blocks):
        dim, _, parametric = section.ints(3).tolist()
        count, width = section.size(), 3 + (min(max(dim, 0), 3) if parametric else 0)
        labels.append(section.sizes(count))
        points.append(section.floats(count * width).reshape(count, width)[:, :3])
    section.finish()
    return np.concatenate(labels), np.concatenate(points)


def _add_view(section: Section, views: Views) -> None:
    """The header has lists of strings, reals and integers: the name; the time; the step, width and length."""
    strings = [section.text_line() for _ in range(section.text_count())]
    for _ in range(section.text_count()):
        section.text_line()
    integers = [section.text_count() for _ in range(section.text_count())]
    if len(integers) < 3 or not 1 <= integers[1] <= 9:
        raise InputError(f"the header must give a time step, 1 to 9 components and a count. {SAVE_AGAIN}")
    step, width, count = integers[:3]
    name = (strings[0].strip('" ') if strings else "") or "unnamed"
    views.setdefault(name, {}).setdefault(step, []).append(section.records(count, width))
    section.finish()


def _fields(views: Views, numbering: Numbering, index: np.ndarray) -> dict[str, np.ndarray]:
    """A view with several time steps gives one field for each, so that none is picked without being asked for."""
    return {
        name if len(steps) == 1 else f"{name}@{step}": _field(name, patches, numbering, index)
        for name, steps in views.items()
        for step, patches in steps.items()
    }


def _field(name: str, patches: list[Patch], numbering: Numbering, index: np.ndarray) -> np.ndarray:
    """NaN where no value is given."""
    values = np.full((index.max() + 1, patches[0][1].shape[1]), np.nan)
    for labels, patch in patches:
        found = numbering.find(labels)
        rows, patch = index[found[found >= 0]], patch[found >= 0]
        if patch.shape[1] != values.shape[1] or (np.isfinite(values[rows]) & (values[rows] != patch)).any():
            raise InputError(f'two views are named "{name}" and differ. Rename one.')
        values[rows] = patch
    return values[:, 0] if values.shape[1] == 1 else values
