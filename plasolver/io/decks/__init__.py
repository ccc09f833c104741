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
from plasolver.mechanics.conditions import Condition, Displacement
from plasolver.mechanics.loading import LoadingBuilder
from plasolver.mechanics.problem import Problem
from plasolver.mechanics.restraint import hold_against_rotation
from plasolver.mechanics.selection import AXES, describe_node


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
    """Abaqus solves a body that only its supports load, even if they leave it free to turn. Its stress is unique."""
    if not all(isinstance(condition, Displacement) for condition in problem.boundary):
        return problem
    builder = LoadingBuilder(problem.mesh, problem.history, problem.thickness)
    for index, condition in enumerate(problem.boundary):
        builder.add(index, condition)
    if (hold := hold_against_rotation(problem.mesh, builder.support_of >= 0)) is None:
        return problem
    node, axis = hold
    message = (
        f"the supports leave the body free to turn, so u{AXES[axis]} of {describe_node(problem.mesh, node)} is held"
    )
    warnings.warn(
        f"{message} too. That changes no stress, but displacements are up to a rotation.", InputWarning, stacklevel=2
    )
    return replace(problem, boundary=[*problem.boundary, Displacement([node], **{f"u{AXES[axis]}": 0.0})])
