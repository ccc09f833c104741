"""A deck's mesh, and what the deck's labels and names stand for in it."""

import warnings
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np
from jaxtyping import Int

from plasolver.errors import InputError, InputWarning, located, suggest
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.abaqus.mesh import raw_mesh_of
from plasolver.io.meshes.abaqus.model import Model
from plasolver.io.meshes.abaqus.scope import LABEL, Scope
from plasolver.io.meshes.assembly import assemble
from plasolver.io.text import excerpt
from plasolver.mechanics.selection import match_name

MAX_FACES = 6


class Deck:
    """All indices that it gives are those of `mesh`."""

    def __init__(self, model: Model) -> None:
        self.model, self.raw = model, raw_mesh_of(model)
        self.mesh, self.cards = assemble(self.raw), model.root.cards
        self.solid_cards = [block.card for block in model.blocks if block.dim == self.mesh.dim]
        self._warned: set[str] = set()

    def nodes(self, word: str) -> Int[np.ndarray, " some"]:
        """-1 stands for a node of no solid cell."""
        return self.raw.node_index[self.model.root.lookup("node", word)]

    def cells(self, word: str, scope: Scope | None = None) -> Int[np.ndarray, " some"]:
        cells = self.raw.cell_index[(scope or self.model.root).lookup("element", word)]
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
        """The `*Material` or `*Amplitude` of that name."""
        cards = self._definitions[keyword]
        if name.casefold() not in cards:
            hint = suggest(name, [card.parameters["name"] for card in cards.values()], "The deck has")
            raise InputError(f"no {keyword} is named {excerpt(name)}. {hint}")
        return cards[name.casefold()]

    def warn(self, card: Card, message: str) -> None:
        """Each message is given once, at its first card."""
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"{self.model.path}: {card}: {message}", InputWarning, stacklevel=1)

    @cached_property
    def _definitions(self) -> dict[str, dict[str, Card]]:
        found: dict[str, dict[str, Card]] = defaultdict(dict)
        for card in (card for card in self.cards if card.keyword in ("material", "amplitude")):
            with located(card):
                if (first := found[card.keyword].setdefault(card.required("name").casefold(), card)) is not card:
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
