"""XDMF 2 and 3. Further grids on the same nodes mark groups of cells or facets, as FEniCS writes them."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import fromstring

from plasolver.errors import InputError, InputWarning, listing, located
from plasolver.io import limits
from plasolver.io.meshes.hdf import damage_refused, loaded
from plasolver.io.meshes.other_formats import numbered_groups
from plasolver.io.meshes.raw import (
    RawMesh,
    check_cell_types,
    checked_indices,
    first_alike,
    named_groups,
    split_by_tag,
    stacked,
    united,
)
from plasolver.io.text import check_file, read_bytes, resolve

INCLUDE = "{http://www.w3.org/2001/XInclude}include"
# For each code of a mixed topology: the shape, its dimension, and its number of nodes unless the file gives that.
CODES = {
    **{1: ("point", 0, 0), 2: ("line", 1, 0), 34: ("line", 1, 3), 3: ("polygon", 2, 0)},
    **{4: ("tri", 2, 3), 36: ("tri", 2, 6), 5: ("quad", 2, 4), 37: ("quad", 2, 8), 35: ("quad", 2, 9)},
    **{6: ("tet", 3, 4), 38: ("tet", 3, 10), 9: ("hex", 3, 8), 48: ("hex", 3, 20), 50: ("hex", 3, 27)},
    **{7: ("pyramid", 3, 5), 39: ("pyramid", 3, 13), 8: ("wedge", 3, 6), 40: ("wedge", 3, 15)},
}
TOPOLOGIES = {
    **{"polyvertex": 1, "polyline": 2, "polygon": 3, "triangle": 4, "quadrilateral": 5, "tetrahedron": 6, "pyramid": 7},
    **{"wedge": 8, "hexahedron": 9, "edge_3": 34, "triangle_6": 36, "tri_6": 36, "quadrilateral_8": 37, "quad_8": 37},
    **{"tetrahedron_10": 38, "tet_10": 38, "hexahedron_20": 48, "hex_20": 48, "wedge_15": 40},
}


def read_xdmf(path: Path) -> RawMesh:
    with damage_refused("XDMF"):
        try:
            root = fromstring(read_bytes(path, limits.MESH_BYTES))
        except ParseError as error:
            raise ValueError(error) from None
        return _Document(path, root).raw_mesh()


class _Document:
    def __init__(self, path: Path, root: Element) -> None:
        self.path, self.root = path, root

    def raw_mesh(self) -> RawMesh:
        grids = [grid for domain in self.root.findall("Domain") for grid in self._grids(domain)]
        if not grids:
            raise InputError("it holds no grid. Export the mesh with it.")
        points = self._points(grids[0])
        if not all(np.array_equal(self._points(grid), points) for grid in grids[1:]):
            raise InputError("its grids have different nodes. Merge them (ParaView: Merge Blocks, Clean to Grid).")
        blocks = [list(self._blocks(self._part(grid, "Topology"), len(points))) for grid in grids]
        flat = [block for own in blocks for block in own]
        check_cell_types({name: dim for name, dim, _ in flat})
        listed = stacked([nodes for _, _, nodes in flat])
        grid_of = np.repeat(np.arange(len(grids)), [sum(len(nodes) for _, _, nodes in own) for own in blocks])
        # A cell that an earlier grid has already is the same cell.
        first = first_alike(listed)
        is_new = grid_of[first] == grid_of
        index = (np.cumsum(is_new) - 1)[np.where(is_new, np.arange(len(listed)), first)]
        cells, dims = listed[is_new], np.concatenate([np.full(len(nodes), dim) for _, dim, nodes in flat])[is_new]
        return self._with_data(grids, [index[grid_of == number] for number in range(len(grids))], points, cells, dims)

    def _with_data(
        self, grids: list[Element], members: list[np.ndarray], points: np.ndarray, cells: np.ndarray, dims: np.ndarray
    ) -> RawMesh:
        """The mesh with the attributes and sets of all grids. `members` has the indices of each grid's cells."""
        groups: list[tuple[str, np.ndarray]] = []
        cell_fields: dict[str, np.ndarray] = {}
        node_sets, node_fields = [], {}
        for number, (grid, own) in enumerate(zip(grids, members, strict=True)):
            for name, center, values in self._attributes(grid, len(points), len(own)):
                if center == "node":
                    node_fields[name] = values
                    continue
                cell_fields.setdefault(name, np.full((len(cells), *values.shape[1:]), np.nan))[own] = values
                if number and values.ndim == 1 and (values == values.round()).all():
                    tagged = {key: own[rows] for key, rows in split_by_tag(dims[own], values).items()}
                    groups += named_groups(tagged, {}, int(dims.max())).items()
            for name, kind, listed in self._sets(grid):
                if kind == "node":
                    node_sets.append((name, checked_indices(listed, len(points))))
                else:
                    groups.append((name, own[checked_indices(listed, len(own))]))
        groups += numbered_groups(dims, cell_fields).items()
        sets, labels = (united(groups), united(node_sets)), np.arange(len(cells))
        return RawMesh(self.path, points, cells, dims, labels, *sets, {}, node_fields, cell_fields)

    def _grids(self, parent: Element) -> Iterator[Element]:
        grids = parent.findall("Grid")
        if _choice(parent, "CollectionType") == "temporal" and len(grids) > 1:
            self._warn(f"only the first of {len(grids)} times is read")
            grids = grids[:1]
        for grid in grids:
            kind = _choice(grid, "GridType") or "uniform"
            if kind not in ("uniform", "collection", "tree"):
                raise InputError(f"grids of the type {grid.get('GridType')} are not supported. Export a uniform grid.")
            yield from [grid] if kind == "uniform" else self._grids(grid)

    def _part(self, grid: Element, tag: str) -> Element:
        """A grid's own topology or geometry, or that of the grid which it refers to."""
        own = grid.find(tag)
        if own is not None:
            return self._referred(own)
        for include in grid.findall(INCLUDE):
            if not include.get("href") and tag in (pointer := include.get("xpointer", "")):
                return self._at(re.sub(r"\*\[self::.*\]", tag, pointer.removeprefix("xpointer(").removesuffix(")")))
        raise InputError(f'the grid "{grid.get("Name", "")}" has no {tag}, or has it in another file. Export it whole.')

    def _referred(self, element: Element) -> Element:
        reference = element.get("Reference")
        return self._at((element.text or "") if reference == "XML" else reference) if reference else element

    def _at(self, xpath: str) -> Element:
        try:
            found = self.root.find("." + xpath.strip().removeprefix("/Xdmf"))
        except SyntaxError:
            found = None
        if found is None:
            raise InputError(f"the reference {xpath.strip()} cannot be followed. Export the mesh without references.")
        return found

    def _points(self, grid: Element) -> np.ndarray:
        geometry = self._part(grid, "Geometry")
        kind, arrays = _choice(geometry, "GeometryType", "Type") or "xyz", self._arrays(geometry)
        if kind not in ("xy", "xyz", "x_y", "x_y_z"):
            raise InputError(f"the geometry {kind.upper()} is not supported. Export an unstructured grid.")
        return (np.column_stack(arrays) if "_" in kind else arrays[0].reshape(-1, len(kind))).astype(float)

    def _blocks(self, topology: Element, nodes: int) -> Iterator[tuple[str, int, np.ndarray]]:
        """The name, dimension and nodes of each run of like cells."""
        kind = _choice(topology, "TopologyType", "Type")
        if kind not in (*TOPOLOGIES, "mixed") or "Order" in topology.attrib:
            raise InputError(f"the topology {kind} is not supported, nor is an `Order`. Use standard cells.")
        values, base = self._arrays(topology)[0].astype(int), int(topology.get("BaseOffset", 0))
        if kind == "mixed":
            runs = _mixed(values.tolist())
        else:
            size = CODES[TOPOLOGIES[kind]][2] or int(topology.get("NodesPerElement", 1 + (kind == "polyline")))
            runs = [(TOPOLOGIES[kind], values.reshape(-1, size))]
        for code, rows in runs:
            cells = checked_indices(np.asarray(rows) - base, nodes)
            yield f"{CODES[code][0]}{cells.shape[1]}", CODES[code][1], cells

    def _attributes(self, grid: Element, nodes: int, cells: int) -> Iterator[tuple[str, str, np.ndarray]]:
        for attribute in grid.findall("Attribute"):
            name, center = attribute.get("Name", ""), _choice(attribute, "Center") or "node"
            if center not in ("node", "cell") or "ItemType" in attribute.attrib:
                self._warn(f'the attribute "{name}" is not read, since it is given at neither nodes nor cells')
                continue
            values = self._arrays(attribute)[0].astype(float).reshape(nodes if center == "node" else cells, -1)
            yield name, center, values[:, 0] if values.shape[1] == 1 else values

    def _sets(self, grid: Element) -> Iterator[tuple[str, str, np.ndarray]]:
        for own in grid.findall("Set"):
            name, kind = own.get("Name", ""), _choice(own, "SetType", "Type")
            if kind in ("node", "cell"):
                yield name, kind, self._arrays(own)[0]
            else:
                self._warn(f'the {kind} set "{name}" is not read. Give it as a set of nodes')

    def _arrays(self, parent: Element) -> list[np.ndarray]:
        return [self._array(self._referred(item)).ravel() for item in parent.findall("DataItem")]

    def _array(self, item: Element) -> np.ndarray:
        kind, storage = _choice(item, "ItemType") or "uniform", _choice(item, "Format") or "xml"
        if kind != "uniform" or storage not in ("xml", "hdf", "binary") or "Compression" in item.attrib:
            raise InputError(f"{listing([kind, storage])} data items are not supported. Export with plain XML or HDF5.")
        text, size = (item.text or "").strip(), int(np.prod([int(n) for n in item.get("Dimensions", "").split()]))
        values = np.array(text.split(), dtype=float) if storage == "xml" else self._heavy(item, storage, text)
        if values.size < size or (values.size > size and storage != "binary"):
            raise ValueError(f"a data item has {values.size} numbers, and should have {size}")
        return values.ravel()[:size]

    def _heavy(self, item: Element, storage: str, text: str) -> np.ndarray:
        import h5py

        name, _, dataset = text.rpartition(":") if storage == "hdf" else (text, "", "")
        with located(name):
            check_file(path := resolve(name, self.path.parent), limits.MESH_BYTES)
        if storage == "hdf":
            with h5py.File(path, "r") as file:
                return loaded(file[dataset])
        number = _choice(item, "NumberType", "DataType") or "float"
        order, size = ">" * (_choice(item, "Endian") == "big"), "1" if "char" in number else item.get("Precision", "4")
        return np.fromfile(path, f"{order}{number[0].replace('c', 'i')}{size}", offset=int(item.get("Seek", 0)))

    def _warn(self, remark: str) -> None:
        warnings.warn(f"{self.path}: {remark}.", InputWarning, stacklevel=1)


def _choice(element: Element, *keys: str) -> str:
    return next((element.attrib[key].lower() for key in keys if key in element.attrib), "")


def _mixed(values: list[int]) -> list[tuple[int, np.ndarray]]:
    """Each cell is its code, its number of nodes if the code leaves that open, and its nodes."""
    runs: list[tuple[tuple[int, int], list[list[int]]]] = []
    at = 0
    while at < len(values):
        if (code := values[at]) not in CODES:
            raise InputError(f"cells with the XDMF code {code} are not supported. Mesh with standard cells.")
        size, at = (CODES[code][2], at + 1) if CODES[code][2] else (values[at + 1], at + 2)
        if not 0 < size <= len(values) - at:
            raise ValueError("its topology is cut short")
        if not runs or runs[-1][0] != (code, size):
            runs.append(((code, size), []))
        runs[-1][1].append(values[at : (at := at + size)])
    return [(code, np.array(rows)) for (code, _), rows in runs]
