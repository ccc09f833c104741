"""Every model refuses by name what it cannot follow. A reduced model follows Chaboche's law."""

from dataclasses import replace

import numpy as np
import pytest

import plasolver as ps
from plasolver.evaluation.errors import errors
from plasolver.mechanics.constraints import Coupling, Periodic
from tests.materials.test_chaboche import state_terms, with_terms
from tests.samples import cantilever, grid
from tests.workflows.test_reducing import under_other_history

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
PART = cantilever()
CLAMP, BEND, PULL = PART.boundary
BEYOND = {
    "axisymmetric": {"analysis": "axisymmetric"},
    "incompatible": {"element": "incompatible"},
    "temperature": {"temperature": "pull", "material": replace(PART.material, expansion=1e-3)},
    "constraints": {"constraints": [Periodic({"y": 0}, {"y": 1})]},
    "reference_points": {"reference_points": {"hub": [1, 2]}, "constraints": [Coupling({"y": 1}, "hub")]},
    "rows": {"boundary": [CLAMP, replace(BEND, rows=(1, 2)), PULL]},
    "normal": {"boundary": [CLAMP, ps.Displacement({"y": 0}, normal=0), PULL]},
}
WITH_NETWORK = [
    lambda problem: ps.solve(problem, "dem"),
    *(
        lambda problem, method=method, model=model: ps.solve(problem, method, model=model)
        for method in ("operator", "warm")
        for model in ("general", "m_g_p_n_modal")
    ),
    lambda problem: ps.predict("general", [problem]),
    lambda problem: ps.predict("m_g_p_n_modal", [problem]),
]


@pytest.fixture(scope="module")
def reduced():
    problem = replace(with_terms(material="saturating"), mesh=grid(count=8))
    return problem, ps.reduce(problem, 0.02)


@pytest.mark.parametrize("name", BEYOND)
def test_what_only_fem_can_do_is_refused_by_name(name, reduced):
    model = reduced[1]
    with_model = [lambda problem: ps.predict(model, [problem]), lambda problem: ps.solve(problem, "warm", model=model)]
    for use in (*WITH_NETWORK, ps.reduce, *with_model):
        with pytest.raises(ps.InputError, match=f"cannot follow .*{name}"):
            use(replace(PART, **BEYOND[name]))


def test_whatever_rests_on_the_potential_refuses_a_backstress():
    for use in WITH_NETWORK:
        with pytest.raises(ps.InputError, match="cannot follow `backstress`"):
            use(with_terms())


@pytest.mark.parametrize("name", ["incompatible", "backstress"])
def test_training_on_a_custom_case_refuses_too(name, part, tmp_path):
    if name == "backstress":
        state_terms(part, "[{C: 900, gamma: 80}]")
    else:
        part.write_text(part.read_text().replace("bbar", "incompatible"))
    with pytest.raises(ps.InputError, match=f"cannot follow .*{name}"):
        ps.train("case=custom", f"case.problem={part}", "scale=smoke", "logger=csv", f"data.dir={tmp_path / 'data'}")


def test_a_saved_reduced_model_meets_its_error_with_backstresses(reduced, tmp_path):
    problem, model = reduced
    ps.save_model(model, tmp_path / "part.pt")
    problems = [under_other_history(problem, seed) for seed in range(3)]
    found = ps.predict(tmp_path / "part.pt", problems)
    assert np.mean([errors(own, ps.solve(own.problem))["mises"] for own in found]) <= 0.02
    replayed = ps.solve(problems[0], "operator", model=model)
    np.testing.assert_allclose(found[0].backstress_mises, replayed.backstress_mises, atol=1e-6)
    np.testing.assert_allclose(found[0].state["backstress_2"], replayed.state["backstress_2"], atol=1e-6)
