"""A deck's mesh, and what the deck's labels and names stand for in it."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Int

from plasolver.errors import InputError, InputWarning, located, suggest
from plasolver.io.decks.amplitudes import Amplitude
from plasolver.io.decks.refusals import Refusals
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.abaqus.mesh import raw_mesh_of
from plasolver.io.meshes.abaqus.model import Model
from plasolver.io.meshes.abaqus.scope import LABEL, Scope
from plasolver.io.meshes.assembly import assemble
from plasolver.io.text import excerpt
from plasolver.mechanics.selection import match_name

MAX_FACES = 6


class Deck:
    """All indices that it gives are those of `mesh`. Nodes of no solid cell come after the mesh's, as in `points`.

    `is_abaqus` says that it has an assembly, which CalculiX does not read.
    """

    def __init__(self, model: Model, refusals: Refusals) -> None:
        self.model, self.raw, self.refusals = model, raw_mesh_of(model), refusals
        self.mesh, self.cards = assemble(self.raw), model.root.cards
        self.solid_cards = [block.card for block in model.blocks if block.dim == self.mesh.dim]
        self.is_abaqus = any(card.keyword == "assembly" for card in self.cards)
        order = np.argsort(self.raw.node_index < 0, kind="stable")
        self.node_index, self.points = np.argsort(order), self.raw.points[order]
        self.points[: len(self.mesh.points), self.mesh.dim :] = 0
        self.labels, self._ranks = np.zeros((2, len(order)), dtype=int)
        for items in (scope.nodes for scope in model.scopes):
            own = self.node_index[items.offset + items.numbering.order]
            self.labels[own], self._ranks[own] = items.numbering.sorted, items.offset + np.arange(len(own))
        self._warned: set[str] = set()
        self._definitions: dict[str, dict[str, Card]] = {}
        self._amplitudes: dict[str, Amplitude] = {}

    def nodes(self, word: str) -> Int[np.ndarray, " some"]:
        return self.node_index[self.model.root.lookup("node", word)]

    def listed_nodes(self, word: str) -> Int[np.ndarray, " some"]:
        """The nodes in the order in which sets pair up: by their numbers, unless the set is `unsorted`."""
        nodes, (scope, name) = self.nodes(word), self.model.root.owner(word)
        return nodes if name.casefold() in scope.nodes.sets.unsorted else nodes[np.argsort(self._ranks[nodes])]

    def node(self, word: str) -> int:
        if len(nodes := self.nodes(word)) != 1:
            raise InputError(f"{excerpt(word)} has {len(nodes)} nodes. Name one.")
        return int(nodes[0])

    def is_solid(self, nodes: Any) -> Any:
        """Whether a node, or each of an array, belongs to the mesh."""
        return nodes < len(self.mesh.points)

    def surface_nodes(self, word: str) -> Int[np.ndarray, " some"] | None:
        """The nodes of the surface with `type=NODE` of that name, if there is one."""
        scope, name = self.model.root.owner(word)
        nodes = scope.node_surfaces.get(name)
        return None if nodes is None else np.sort(self.node_index[nodes])

    def amplitude_of(self, card: Card) -> Amplitude | None:
        """The amplitude that a card names, if it names one."""
        if "amplitude" not in card.parameters:
            return None
        with located(card):
            if (name := card.required("amplitude").casefold()) not in self._amplitudes:
                self._amplitudes[name] = Amplitude.of(self.named("amplitude", name))
        return self._amplitudes[name]

    def cells(self, word: str, scope: Scope | None = None) -> Int[np.ndarray, " some"]:
        elements = (scope or self.model.root).lookup("element", word)
        cells = self.raw.cell_index[elements[self.raw.dims[elements] > 0]]
        if (cells < 0).any():
            raise InputError(f"{excerpt(word)} has elements that only mark a boundary. Name solid elements.")
        return cells

    def faces(self, word: str, face: int) -> Int[np.ndarray, "facet 2"]:
        """One face, counted from 1, of each of some cells."""
        cells = self.cells(word)
        faces = self._face_numbers[cells, face - 1]
        if (faces < 0).any():
            raise InputError(f"{self.mesh.name_cells(cells[faces < 0])}: there is no face {face}. Name another.")
        return np.column_stack([cells, faces])

    def surface(self, word: str) -> Int[np.ndarray, "facet 2"]:
        name = match_name(word, self.mesh.facet_sets)
        if name is None:
            raise InputError(f"no surface of faces is named {excerpt(word)}. {suggest(word, self.mesh.facet_sets)}")
        return self.mesh.facet_sets[name]

    def target(self, word: str) -> str:
        """The name under which a data line's nodes or cells are reported. Those given by number share one."""
        return "numbered" if LABEL.fullmatch(word.rpartition(".")[2]) else word

    def named(self, keyword: str, name: str) -> Card:
        """The `*Material`, `*Amplitude` or `*Orientation` of that name."""
        if keyword not in self._definitions:
            self._definitions[keyword] = self._defined(keyword)
        cards = self._definitions[keyword]
        if name.casefold() not in cards:
            hint = suggest(name, [card.parameters["name"] for card in cards.values()], "The deck has")
            raise InputError(f"no {keyword} is named {excerpt(name)}. {hint}")
        return cards[name.casefold()]

    def warn(self, card: Card, message: str) -> None:
        """Each message is given once, at its first card. A deck that is refused needs none."""
        if message not in self._warned and not self.refusals:
            self._warned.add(message)
            warnings.warn(f"{self.model.path}: {card}: {message}", InputWarning, stacklevel=1)

    def _defined(self, keyword: str) -> dict[str, Card]:
        found: dict[str, Card] = {}
        for card in (card for card in self.cards if card.keyword == keyword):
            with located(card):
                if (first := found.setdefault(card.required("name").casefold(), card)) is not card:
                    raise InputError(f"the {card.keyword} of {first.place} has this name too. Rename one.")
        return found

    @cached_property
    def _face_numbers(self) -> Int[np.ndarray, "cell face"]:
        """The mesh's number for each face of the deck, or -1. They differ in a cell that was reoriented."""
        written = self.raw.cells[self.raw.cell_index >= 0, : self.mesh.cells.shape[1]]
        cells, facets = np.where(written >= 0, self.raw.node_index[written], -1), self.mesh.facets()
        turned = replace(self.mesh, cells=cells, facet_sets={"all": facets}).oriented()
        numbers = np.full((len(cells), MAX_FACES), -1)
        numbers[facets[:, 0], facets[:, 1]] = turned.facet_sets["all"][:, 1]
        return numbers
