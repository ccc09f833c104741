"""An Abaqus or CalculiX deck as a `Problem`. docs/decks.md says what each keyword means here."""

import warnings
from dataclasses import replace
from pathlib import Path

from plasolver.errors import InputError, InputWarning, located
from plasolver.io.decks.columns import Columns
from plasolver.io.decks.deck import Deck
from plasolver.io.decks.elements import analysis_of, element_of
from plasolver.io.decks.loads import loads_of
from plasolver.io.decks.sections import sections_of
from plasolver.io.decks.steps import steps_of
from plasolver.io.decks.supports import supports_of
from plasolver.io.decks.vocabulary import check_vocabulary
from plasolver.io.meshes.abaqus.model import Model
from plasolver.mechanics.conditions import Condition
from plasolver.mechanics.loading_builder import loading_of
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.restraint import supports_against_rigid_motion


def read_deck(path: Path) -> Problem:
    """The checked problem that the deck at `path` states. What a `Problem` cannot state is refused."""
    with located(path):
        model = Model(path)
        if not any(card.keyword == "step" for scope in model.scopes for card in scope.cards):
            raise InputError(
                f"the deck has no *Step, so it is only a mesh. Add one, or give a YAML file with `mesh: {path.name}`."
            )
        check_vocabulary(model)
        deck = Deck(model)
        sections, steps, analysis = sections_of(deck), steps_of(deck), analysis_of(deck)
        element, columns = element_of(deck), Columns(replace(deck.mesh, cell_sets=sections.cell_sets), steps)
        boundary: list[Condition] = [
            *supports_of(deck, steps, columns),
            *loads_of(deck, steps, sections, element, columns),
        ]
        problem = Problem(
            columns.mesh(),
            sections.materials,
            boundary,
            columns.history,
            analysis=analysis,
            thickness=sections.thickness,
            element=element,
        )
        problem = _held_against_rotation(problem)
        problem.check()
    return problem


def _held_against_rotation(problem: Problem) -> Problem:
    """Abaqus solves a body whose loads balance, even if its supports leave it free to move. Its stress is unique."""
    holds = supports_against_rigid_motion(problem.mesh, loading_of(problem), problem.analysis == "axisymmetric")
    if not holds:
        return problem
    warnings.warn(
        "the supports leave the body free to turn or slide, so it is held. That changes no stress, but displacements "
        "are up to a rigid motion.",
        InputWarning,
        stacklevel=2,
    )
    return replace(problem, boundary=[*problem.boundary, *holds])
