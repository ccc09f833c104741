"""The labels and sets of a deck. Each instance is a scope with its own, and so is the deck itself."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from jaxtyping import Int

from plasolver.errors import InputError, InputWarning, listing, located, suggest
from plasolver.io import limits
from plasolver.io.meshes.abaqus.keywords import Card
from plasolver.io.meshes.abaqus.records import set_labels
from plasolver.io.meshes.raw import Numbering, distinct
from plasolver.io.text import excerpt

LABEL = re.compile(r"[0-9]{1,15}")
NOT_A_LABEL = re.compile(r"[^\d\s,]")


def each_once(members: Int[np.ndarray, " some"], keep_order: bool) -> Int[np.ndarray, " _"]:
    return members[np.sort(np.unique(members, return_index=True)[1])] if keep_order else distinct(members)


@dataclass
class Sets:
    """Names in any letter case. A set that is defined again grows. Those in `unsorted` keep the deck's order."""

    spellings: dict[str, str] = field(default_factory=dict)
    parts: dict[str, list[np.ndarray]] = field(default_factory=dict)
    unsorted: set[str] = field(default_factory=set)

    def add(self, name: str, members: np.ndarray) -> None:
        self.spellings.setdefault(name.casefold(), name)
        self.parts.setdefault(name.casefold(), []).append(members)

    def get(self, name: str) -> np.ndarray | None:
        parts = self.parts.get(name.casefold())
        if parts is not None and len(parts) > 1:
            joined = np.concatenate(parts)
            parts[:] = [each_once(joined, name.casefold() in self.unsorted) if joined.ndim == 1 else joined]
        return parts[0] if parts else None

    def items(self) -> Iterator[tuple[str, np.ndarray]]:
        return ((name, members) for name in self.spellings.values() if (members := self.get(name)) is not None)


@dataclass
class Items:
    """The nodes or the elements of a scope. In the deck as a whole, their indices begin at `offset`."""

    noun: str
    numbering: Numbering
    offset: int
    sets: Sets = field(default_factory=Sets)


@dataclass
class Scope:
    """`name` is the instance's, or "" for the deck, which can also refer to `instance.label` and `instance.set`."""

    name: str
    cards: Sequence[Card]
    nodes: Items
    elements: Items
    surfaces: Sets = field(default_factory=Sets)
    node_surfaces: Sets = field(default_factory=Sets)
    instances: dict[str, "Scope"] = field(default_factory=dict)

    def items(self, noun: str) -> Items:
        return self.nodes if noun == "node" else self.elements

    def instance(self, name: str) -> "Scope":
        if name.casefold() not in self.instances:
            hint = suggest(name, [scope.name for scope in self.instances.values()], "Instances")
            raise InputError(f"no instance is named {excerpt(name)}. {hint}")
        return self.instances[name.casefold()]

    def owner(self, word: str) -> tuple["Scope", str]:
        """The scope in which `word` is defined, and its name there."""
        prefix, _, rest = word.partition(".")
        return (self.instance(prefix), rest) if rest and prefix.casefold() in self.instances else (self, word)

    def lookup(self, noun: str, word: str) -> Int[np.ndarray, " some"]:
        """The indices of the nodes or elements that `word` stands for: a label, or the name of a set."""
        items = self.items(noun)
        if (members := items.sets.get(word)) is not None:
            return members
        if LABEL.fullmatch(word):
            if (index := items.numbering.find(np.array([int(word)])))[0] < 0:
                raise InputError(f"{noun} {word} is not defined. Check the number, and the instance it belongs to.")
            return items.offset + index
        owner, name = self.owner(word)
        if owner is not self:
            return owner.lookup(noun, name)
        hint = suggest(word, items.sets.spellings.values(), "Defined above")
        raise InputError(f"no {noun} set is named {excerpt(word)}. {hint}")


class SetReader:
    """Reads `*Nset` and `*Elset` cards, and keeps count of their members."""

    def __init__(self, path: Path) -> None:
        self.path, self.total = path, 0

    def members(self, scope: Scope, card: Card, noun: str) -> Int[np.ndarray, " some"]:
        owner = scope.instance(card.parameters["instance"]) if "instance" in card.parameters else scope
        parts = (
            self._generated(owner.items(noun), card)
            if "generate" in card.parameters
            else self._listed(owner, card, noun)
        )
        members = np.concatenate([np.zeros(0, dtype=int), *map(self.counted, parts)])
        return each_once(members, "unsorted" in card.parameters)

    def counted(self, members: np.ndarray) -> np.ndarray:
        self.total += len(members)
        limits.check_limit(self.total, limits.SET_MEMBERS, "members of sets", "Remove the sets that are not needed.")
        return members

    def _generated(self, items: Items, card: Card) -> Iterator[np.ndarray]:
        for place, fields in card.rows():
            numbers = [int(field) for field in fields if LABEL.fullmatch(field)]
            first, last, step = [*numbers, 1, 1, 1][:3]
            if len(numbers) != len(fields) or len(fields) not in (2, 3) or last < first or not step:
                raise InputError(f"{place}: `generate` takes a first number, a last that is no lower, and a step.")
            index = items.numbering.between(first, last, step)
            if not len(index):
                self._warn(card, f"no {items.noun} has a number from {first} to {last}.")
            yield items.offset + index

    def _listed(self, owner: Scope, card: Card, noun: str) -> Iterator[np.ndarray]:
        if any(NOT_A_LABEL.search(data.text) for data in card.data):
            for place, fields in card.rows():
                with located(place):
                    yield from (owner.lookup(noun, word) for word in fields if word)
            return
        items = owner.items(noun)
        for data in card.data:
            labels = set_labels(data)
            index = items.numbering.find(labels)
            if (index < 0).any():
                self._warn(card, f"{noun} {listing(labels[index < 0])}: not defined, so left out of the set.")
            yield items.offset + index[index >= 0]

    def _warn(self, card: Card, message: str) -> None:
        warnings.warn(f"{self.path}: {card}: {message}", InputWarning, stacklevel=1)
