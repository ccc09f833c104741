"""`*Equation` and `*MPC`: linear constraints between the nodes that they list."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import qr

from plasolver.errors import InputError, located
from plasolver.io.decks.axes import TINY
from plasolver.io.decks.couplings import reference_point
from plasolver.io.decks.fields import number
from plasolver.io.decks.freedoms import FREEDOMS, Freedoms
from plasolver.io.meshes.abaqus.keywords import Card, Place
from plasolver.io.text import excerpt
from plasolver.mechanics.constraints import Constraint, Coupling, Equation


def equations_of(freedoms: Freedoms, card: Card) -> Iterator[Equation]:
    rows = card.rows()
    for place, fields in rows:
        with located(place):
            if len(fields) != 1 or not (count := number(fields[0])).is_integer() or count < 1:
                raise InputError("an equation begins with the number of its terms, alone on a line.")
            words: list[str] = []
            while len(words) < 3 * count and (row := next(rows, None)):
                words += [*row[1], *[""] * (len(row[1]) % 3 == 2)]
            if len(words) != 3 * count:
                raise InputError(f"give {count:g} terms, each a node or set, a direction and a coefficient.")
        with freedoms.deck.refusals.at(card, place):
            yield from _equation(freedoms, words)


def multi_point_constraints_of(freedoms: Freedoms, card: Card) -> Iterator[Constraint]:
    """They are linearised about the undeformed body."""
    records: list[tuple[Place, list[str]]] = []
    for place, fields in card.rows():
        if fields[0][:1].isalpha():
            records.append((place, []))
        records[-1][1].extend(field for field in fields if field not in ("", "0"))
    for place, (kind, *words) in records:
        with freedoms.deck.refusals.at(card, place):
            sets = [freedoms.deck.listed_nodes(word) for word in words]
            if kind.upper() in ("PLANE", "STRAIGHT"):
                nodes = list(dict.fromkeys(node for own in sets for node in own.tolist()))
                yield from _aligned(freedoms, nodes, 3 if kind.upper() == "PLANE" else 2)
            elif kind.upper() == "MEANROT":
                yield _mean_rotation(freedoms, list(dict.fromkeys(node for own in sets for node in own.tolist())))
            elif len(sets) != 2:
                raise InputError(f"{kind} joins two nodes or sets. Give two.")
            else:
                for first, second in _paired(sets):
                    yield from _joint(freedoms, kind.upper(), first, second)


def _equation(freedoms: Freedoms, words: Sequence[str]) -> Iterator[Equation]:
    """Sets pair up node by node. In 2D, an equation between displacements in z says nothing."""
    deck, directions, coefficients = freedoms.deck, list(map(number, words[1::3])), list(map(number, words[2::3]))
    if not all(direction in range(1, FREEDOMS + 1) for direction in directions) or not any(coefficients):
        raise InputError("give directions from 1 to 6, and a coefficient that is not zero.")
    sets = [freedoms.slots(deck.listed_nodes(w), int(d) - 1) for w, d in zip(words[::3], directions, strict=True)]
    for word, slots in zip(words[::3], sets, strict=True):
        for node in (slots // FREEDOMS)[~deck.is_solid(slots // FREEDOMS)].tolist():
            freedoms.point(node, word if len(slots) == 1 else "")
    if deck.mesh.dim == 2 and all(
        (slots % FREEDOMS == 2).all() and deck.is_solid(slots // FREEDOMS).all() for slots in sets
    ):
        return
    for word, direction, slots in zip(words[::3], directions, sets, strict=True):
        if not freedoms.exist(slots).all():
            raise InputError(f"{excerpt(word)} has no degree of freedom {direction:g}. Correct the term.")
    for row in _paired(sets):
        yield Equation([term for pair in zip(row, coefficients, strict=True) for term in freedoms.terms(*pair)])


def _paired(sets: Sequence[np.ndarray]) -> list[list[int]]:
    sizes = [len(own) for own in sets]
    if not min(sizes) or len(set(sizes) - {1}) > 1:
        raise InputError(f"the sets have {', '.join(map(str, sizes))} nodes. Give each one node, or as many.")
    return np.column_stack(np.broadcast_arrays(*sets)).tolist()


def _joint(freedoms: Freedoms, kind: str, first: int, second: int) -> Iterator[Constraint]:
    """In Abaqus a BEAM turns with its second node. In CalculiX it only keeps its length, as a LINK does."""
    deck, dim = freedoms.deck, freedoms.dim
    if kind in ("TIE", "BEAM") and first in freedoms.names:
        raise InputError(f"a {kind} that begins at a reference node is not supported. Use *Equation.")
    if kind == "BEAM" and (deck.is_abaqus or not deck.is_solid(second)):
        if not deck.is_solid(first):
            raise InputError("a BEAM must begin at a node of the body. Exchange its nodes.")
        point, links = reference_point(freedoms, second)
        yield from links
        yield Coupling([first], point)
        return
    vectors = np.eye(3)[:dim] if kind in ("PIN", "TIE") else [deck.points[second] - deck.points[first]]
    if not np.any(vectors):
        raise InputError(f"the two nodes of a {kind} are in one place. Use PIN.")
    yield from (Equation([*freedoms.along(first, own), *freedoms.along(second, -own)]) for own in vectors)


def _mean_rotation(freedoms: Freedoms, listed: Sequence[int]) -> Equation:
    """The last node's coordinates give an axis, and its ux is the others' mean rotation about their centre."""
    deck = freedoms.deck
    if len(listed) < 3 or deck.is_solid(listed[-1]) or not np.linalg.norm(deck.points[listed[-1]]):
        raise InputError("list two nodes or more, and then one of no element, whose coordinates give the axis.")
    *nodes, pilot = listed
    axis, points = deck.points[pilot] / np.linalg.norm(deck.points[pilot]), deck.points[nodes]
    around = np.cross(axis, points - points.mean(0))
    squares = np.square(around).sum(1)
    if not (is_off_axis := squares > (TINY * deck.mesh.extent) ** 2).any():
        raise InputError("the nodes lie on the axis, so they have no rotation about it. List others.")
    weights = around * (is_off_axis / np.where(is_off_axis, squares, 1) / is_off_axis.sum())[:, None]
    pairs = zip(nodes, weights - weights.mean(0), strict=True)
    return Equation([*freedoms.terms(pilot * FREEDOMS, -1), *(t for pair in pairs for t in freedoms.along(*pair))])


def _aligned(freedoms: Freedoms, nodes: Sequence[int], count: int) -> Iterator[Equation]:
    """The nodes stay on the line or plane that `count` of them define, and may slide along it."""
    points, dim = freedoms.deck.points, freedoms.dim
    if count > dim or len(nodes) <= count:
        raise InputError("a straight line needs three nodes or more, and a plane needs four, in a 3D model.")
    arms = (points[nodes] - points[nodes[0]])[:, :dim]
    order = [0, *(1 + qr(arms[1:].T, mode="r", pivoting=True)[1])]
    nodes, arms = [nodes[place] for place in order], arms[order]
    _, sizes, axes = np.linalg.svd(arms[1:count])
    if sizes[-1] <= TINY * np.abs(arms).max():
        raise InputError(f"the nodes define no {'plane' if count == 3 else 'line'}. List others too.")
    if np.abs(arms @ axes[count - 1 :].T).max() > 1e-3 * np.abs(arms).max():
        raise InputError(f"the nodes do not lie on one {'plane' if count == 3 else 'line'}. Correct the list.")
    for node, coordinates in zip(nodes[count:], arms[count:] @ np.linalg.pinv(arms[1:count]), strict=True):
        weights = list(zip([node, *nodes[:count]], [-1, 1 - coordinates.sum(), *coordinates], strict=True))
        for normal in axes[count - 1 :]:
            yield Equation([term for own, weight in weights for term in freedoms.along(own, weight * normal)])
