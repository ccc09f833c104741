"""An Abaqus or CalculiX deck as a `Problem`. docs/decks.md says what each keyword means here."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from plasolver.errors import InputError, InputWarning, listing, located
from plasolver.io.decks.columns import Columns
from plasolver.io.decks.constraints import constraints_of
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.elements import analysis_of, element_of
from plasolver.io.decks.freedoms import Freedoms
from plasolver.io.decks.loads import load_entries, loads_of
from plasolver.io.decks.refusals import Refusals
from plasolver.io.decks.screening import screen
from plasolver.io.decks.sections import sections_of
from plasolver.io.decks.steps import steps_of
from plasolver.io.decks.supports import support_entries, supports_of
from plasolver.io.decks.temperatures import Temperatures
from plasolver.io.meshes.abaqus.keywords import Card, read_cards
from plasolver.io.meshes.abaqus.model import Model
from plasolver.mechanics.conditions import Displacement
from plasolver.mechanics.constraints import Equation
from plasolver.mechanics.loading_builder import loading_of
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.restraint import supports_against_rigid_motion
from plasolver.mechanics.selection import AXES, describe_node, select_nodes


def read_deck(path: Path) -> Problem:
    """The checked problem that the deck at `path` states. All that a `Problem` cannot state is refused at once."""
    with located(path):
        refusals, cards = Refusals(), list(read_cards(path))
        if not any(card.keyword == "step" for card in cards):
            raise InputError(
                f"the deck has no *Step, so it is only a mesh. Add one, or give a YAML file with `mesh: {path.name}`."
            )
        screen(cards, refusals)
        try:
            return _problem_of(Deck(Model(path, cards), refusals))
        except InputError as error:
            refusals.conclude(error)
            raise


def _problem_of(deck: Deck) -> Problem:
    """It stops between its stages if anything was refused, since what follows would only report the consequences."""
    temperatures, analysis = Temperatures(deck), analysis_of(deck)
    sections, element = sections_of(deck, analysis, temperatures), element_of(deck)
    deck.refusals.check()
    steps = steps_of(deck)
    if sections.node_fields:
        steps = [replace(step, times=step.times[-1:]) for step in steps]
    columns = Columns(deck, replace(deck.mesh, cell_sets=sections.cell_sets, node_fields=sections.node_fields), steps)
    freedoms = Freedoms(deck, columns)
    constraints = constraints_of(freedoms)
    held, loaded = support_entries(freedoms, steps), load_entries(freedoms, steps, sections, analysis)
    deck.refusals.check()
    stated = supports_of(freedoms, steps, held)
    supports = [(card, own) for card, own in stated if isinstance(own, Displacement)]
    constraints += [(card, own) for card, own in stated if isinstance(own, Equation)]
    loads = list(loads_of(freedoms, steps, loaded, sections.thickness, element))
    is_expanding = any(material.expansion for material in sections.materials)
    temperature = temperatures.rise(steps, columns, element) if is_expanding else None
    with _by_line({"boundary": [card for card, _ in supports], "constraints": [card for card, _ in constraints]}):
        problem = Problem(
            columns.mesh(),
            sections.materials,
            [*(support for _, support in supports), *loads],
            columns.history,
            analysis=analysis,
            thickness=sections.thickness,
            element=element,
            temperature=temperature,
            constraints=[constraint for _, constraint in constraints],
            reference_points=columns.reference_points,
        )
        problem = _held_against_rigid_motion(problem, deck.model.path)
        problem.check()
    return problem


@contextmanager
def _by_line(cards: Mapping[str, Sequence[Card]]) -> Iterator[None]:
    """In an error's message, put the card in place of `boundary[3]` or `constraints[0]`."""

    def card_of(match: re.Match[str]) -> str:
        own, index = cards[match[1]], int(match[2])
        return str(own[index]) if index < len(own) else match[0]

    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"(boundary|constraints)\[(\d+)]", card_of, str(error))) from None


def _held_against_rigid_motion(problem: Problem, path: Path) -> Problem:
    """Abaqus solves a body whose loads balance, even if its supports leave it free to move. Its stress is unique."""
    mesh, loading = problem.mesh, loading_of(problem)
    holds = supports_against_rigid_motion(mesh, loading, problem.analysis == "axisymmetric")
    if not holds:
        return problem
    names = [
        f"u{axis} of {describe_node(mesh, select_nodes(mesh, hold.where)[0])}"
        + (f" in rows {hold.rows[0]} to {hold.rows[1]}" if hold.rows else "")
        for hold in holds
        for axis in AXES
        if getattr(hold, f"u{axis}") is not None
    ]
    motion = "turn" if len(holds) == 1 and not loading.equations and loading.fixed.any(0).all() else "slide or turn"
    warnings.warn(
        f"{path}: the supports leave the body free to {motion}, so {listing(names)} {'are' if names[1:] else 'is'} "
        "held. That changes no stress, but displacements are up to a rigid motion.",
        InputWarning,
        stacklevel=2,
    )
    return replace(problem, boundary=[*problem.boundary, *holds])
