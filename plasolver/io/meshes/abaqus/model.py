"""The nodes, elements, sets and surfaces of a deck, with every instance in its place."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from plasolver.errors import InputError, located
from plasolver.io import limits
from plasolver.io.meshes.abaqus.keywords import Card, normalised, read_cards
from plasolver.io.meshes.abaqus.layout import arrange
from plasolver.io.meshes.abaqus.records import cell_records, cell_type, node_records, placed
from plasolver.io.meshes.abaqus.scope import Items, Scope, SetReader
from plasolver.io.meshes.raw import FREE_FACES, Numbering, distinct
from plasolver.io.text import excerpt
from plasolver.mechanics.elements import ELEMENTS


@dataclass(frozen=True, eq=False)
class Block:
    """The elements of one card. In the deck as a whole, their indices begin at `offset`."""

    card: Card
    instance: str
    offset: int
    labels: Int[np.ndarray, " cell"]
    nodes: Int[np.ndarray, "cell cell_node"]

    @cached_property
    def dim(self) -> int:
        return cell_type(self.card)[0]


class Model:
    """`root.lookup` turns the deck's labels and names into indices of `points`, and of the cells of `blocks`."""

    def __init__(self, path: Path, cards: Iterable[Card] | None = None) -> None:
        self.path = path
        self.points: list[Float[np.ndarray, "node 3"]] = []
        self.blocks: list[Block] = []
        self._node_count = self._cell_count = 0
        self._sets = SetReader(path)
        layout = arrange(read_cards(path) if cards is None else cards)
        instances: dict[str, Scope] = {}
        for card, own in layout.instances:
            with located(card):
                if (name := card.required("name")).casefold() in instances:
                    raise InputError("another instance has this name. Rename one.")
            instances[name.casefold()] = self._scope(name, own, {})
            with located(card):
                self.points[-1] = placed(self.points[-1], card)
        self.root = self._scope("", layout.cards, instances)

    @property
    def scopes(self) -> list[Scope]:
        return [*self.root.instances.values(), self.root]

    def _scope(self, name: str, cards: Sequence[Card], instances: dict[str, Scope]) -> Scope:
        nodes, own_nodes = self._add_nodes(cards)
        elements, own_elements = self._add_elements(name, cards, nodes)
        scope = Scope(name, cards, nodes, elements, instances=instances)
        for card in cards:
            with located(card):
                if card.keyword in ("node", "element"):
                    members = next(own_nodes if card.keyword == "node" else own_elements)
                    if set_name := card.parameters.get("nset") or card.parameters.get("elset"):
                        scope.items(card.keyword).sets.add(set_name, members)
                elif card.keyword == "nset":
                    nodes.sets.add(card.required("nset"), self._node_set(scope, card))
                    if "unsorted" in card.parameters:
                        nodes.sets.unsorted.add(card.required("nset").casefold())
                elif card.keyword == "elset":
                    elements.sets.add(card.required("elset"), self._sets.members(scope, card, "element"))
        for card in cards:
            if card.keyword == "surface":
                with located(card):
                    self._add_surface(scope, card)
        return scope

    def _add_nodes(self, cards: Sequence[Card]) -> tuple[Items, Iterator[np.ndarray]]:
        """Also gives the indices of each card's nodes."""
        offset, labels, points, own = self._node_count, [np.zeros(0, dtype=int)], [np.zeros((0, 3))], []
        for card in (card for card in cards if card.keyword == "node"):
            start = self._node_count
            for some_labels, some_points in node_records(card):
                labels.append(some_labels)
                points.append(some_points)
                self._node_count += len(some_labels)
            own.append(np.arange(start, self._node_count))
            limits.check_limit(self._node_count, limits.NODES, "nodes")
        self.points.append(np.concatenate(points))
        return Items("node", Numbering(np.concatenate(labels), "node"), offset), iter(own)

    def _add_elements(self, name: str, cards: Sequence[Card], nodes: Items) -> tuple[Items, Iterator[np.ndarray]]:
        """Also gives the indices of each card's elements."""
        offset, labels, own = self._cell_count, [np.zeros(0, dtype=int)], []
        for card in (card for card in cards if card.keyword == "element"):
            records = cell_records(card)
            with located(card):
                cells = nodes.offset + nodes.numbering.connect(records[:, 1:], records[:, 0])
            if len(cells):
                self.blocks.append(Block(card, name, self._cell_count, records[:, 0], cells))
            labels.append(records[:, 0])
            own.append(self._cell_count + np.arange(len(cells)))
            self._cell_count += len(cells)
            limits.check_limit(self._cell_count, limits.CELLS, "cells")
        return Items("element", Numbering(np.concatenate(labels), "element"), offset), iter(own)

    def blocks_of(self, cells: Int[np.ndarray, " some"]) -> Iterator[tuple[Block, Int[np.ndarray, " _"]]]:
        """The blocks that hold `cells`, each with their rows in it."""
        owners = np.searchsorted([block.offset for block in self.blocks], cells, side="right") - 1
        for owner in distinct(owners):
            yield self.blocks[owner], cells[owners == owner] - self.blocks[owner].offset

    def _node_set(self, scope: Scope, card: Card) -> Int[np.ndarray, " some"]:
        members = self._sets.members(scope, card, "node")
        if "elset" not in card.parameters:
            return members
        owner = scope.instance(card.parameters["instance"]) if "instance" in card.parameters else scope
        cells = owner.lookup("element", card.required("elset"))
        nodes = [block.nodes[rows].ravel() for block, rows in self.blocks_of(cells)]
        return distinct(self._sets.counted(np.concatenate([members, *nodes])))

    def _add_surface(self, scope: Scope, card: Card) -> None:
        """A surface of nodes is a node set too, unless one has its name. An analytical one is no part of the mesh."""
        name, kind = card.required("name"), normalised(card.parameters.get("type", "element"))
        if derived := {"combine", "crop"} & set(card.parameters):
            raise InputError(f"`{derived.pop()}` is not supported. List the faces of the surface instead.")
        if kind == "element":
            facets = np.concatenate([np.zeros((0, 2), dtype=int), *self._facets(scope, card)])
            self._check_faces(facets)
            scope.surfaces.add(name, facets)
        elif kind == "node":
            is_free = scope.nodes.sets.get(name) is None
            for place, fields in card.rows():
                with located(place):
                    nodes = self._sets.counted(scope.lookup("node", fields[0]))
                scope.node_surfaces.add(name, nodes)
                if is_free:
                    scope.nodes.sets.add(name, nodes)

    def _facets(self, scope: Scope, card: Card) -> Iterator[Int[np.ndarray, "facet 2"]]:
        for place, fields in card.rows():
            with located(place):
                cells = self._sets.counted(scope.lookup("element", fields[0]))
                if len(fields) > 1 and not re.fullmatch(r"[sS][1-6]", fields[1]):
                    raise InputError(f"{excerpt(fields[1])} is not a face of a solid element. Use S1 to S6.")
            yield np.column_stack([cells, np.full(len(cells), int(fields[1][1]) - 1 if fields[1:] else FREE_FACES)])

    def _check_faces(self, facets: Int[np.ndarray, "facet 2"]) -> None:
        for face in distinct(facets[:, 1]):
            for block, rows in self.blocks_of(facets[facets[:, 1] == face, 0]):
                if not block.dim or face >= len(ELEMENTS[block.dim, block.nodes.shape[1]].faces):
                    kind = block.card.parameters["type"]
                    raise InputError(f"element {block.labels[rows[0]]} is a {kind}, which has no face S{face + 1}.")
