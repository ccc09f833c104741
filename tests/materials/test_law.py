"""A law from outside the package, through the solver, the results, the store and training."""

from dataclasses import dataclass, replace
from typing import ClassVar

import meshio
import numpy as np
import pytest
import torch

import plasolver as ps
from examples.own_law import ArmstrongFrederick
from plasolver.io.results import read_arrays
from plasolver.io.schema import decode, encode
from plasolver.io.store import Store
from tests.samples import cantilever, random_operator

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")
LAW = "case.material.law={name:ArmstrongFrederick,gamma:0}"


@dataclass(frozen=True)
class Swift(ps.Hardening):
    n: float

    def curve(self, peeq):
        return (1 + peeq) ** self.n - 1

    def slope(self, peeq):
        return self.n * (1 + peeq) ** (self.n - 1)

    def integral(self, peeq):
        return ((1 + peeq) ** (self.n + 1) - 1) / (self.n + 1) - peeq


def with_law(problem, law):
    return replace(problem, material=replace(problem.material, law=law))


@pytest.mark.parametrize("solver", ["auto", "newton"])
@pytest.mark.parametrize("options", [{}, {"analysis": "plane_stress"}, {"cell": "hex8", "element": "bbar"}], ids=str)
def test_without_recall_the_law_is_linear_kinematic_hardening(options, solver):
    problem = cantilever(**options)
    own, built_in = (ps.solve(p, solver=solver) for p in (with_law(problem, ArmstrongFrederick(0)), problem))
    for name in ("stress", "peeq", "backstress_mises"):
        np.testing.assert_allclose(getattr(own, name), getattr(built_in, name), atol=1e-5)


def test_the_default_tangent_is_the_closed_form():
    body = cantilever(material="saturating").body
    state, strain = body.at_rest().state, 0.02 * torch.randn(4, 4, 9, dtype=torch.float64)
    torch.testing.assert_close(
        ps.Law.tangent(ps.J2(), strain, state, body.properties), body.material.tangent(strain, state)
    )


def test_two_laws_share_a_mesh_and_each_keeps_to_its_own_cells():
    problem = cantilever()
    parts = [
        replace(problem.material, where=range(4)),
        replace(problem.material, where=range(4, 9), law=ArmstrongFrederick(0)),
    ]
    solution = ps.solve(replace(problem, material=parts))
    np.testing.assert_allclose(solution.mises, ps.solve(problem).mises, atol=1e-5)
    assert not solution.state["backstress"][:, :4].any()
    assert solution.state["backstress"][:, 4:].any()


def test_a_declared_variable_reaches_the_result_files(tmp_path):
    solution = ps.solve(with_law(cantilever(), ArmstrongFrederick(20)))
    ps.write_results(solution, tmp_path / "out")
    expected = solution.state["backstress"]
    np.testing.assert_array_equal(read_arrays(tmp_path / "out/result.zarr")["state/backstress"], expected)
    grid = meshio.read(tmp_path / "out/fields/step_000004.vtu")
    np.testing.assert_array_equal(grid.cell_data["state/backstress"][0][:, :4], expected[3])


def test_a_problem_file_and_a_store_name_a_law_and_a_curve(part):
    stated = "C: 20, law: {name: ArmstrongFrederick, gamma: 7}, hardening: {name: Swift, n: 0.5}"
    part.write_text(part.read_text().replace("C: 20", stated))
    material = decode(*encode(ps.read_problem(part))).material
    assert (material.law, material.hardening) == (ArmstrongFrederick(7), Swift(0.5))


@pytest.mark.parametrize("choices", [["loss=physics"], ["loss=data", "operator=hybrid"]], ids=str)
def test_without_recall_it_trains_and_resumes_to_the_errors_of_j2(choices, quick, no_report, tmp_path):
    settings = [*quick, *choices, "data.train=2", "trainer.limit_val_batches=0", "trainer.max_steps=4"]
    ps.train(*settings, LAW, "trainer.max_steps=2", "recipe.decay=0", "recipe.warmup=0")
    own = ps.train(*settings, LAW, "recipe.decay=0", "recipe.warmup=0")
    built_in = ps.train(*settings, "recipe.decay=0", "recipe.warmup=0", f"run.dir={tmp_path / 'j2'}")
    assert own.metrics["error"] == pytest.approx(built_in.metrics["error"], rel=0.02, abs=1e-5)
    assert Store.open(ps.generate(*settings, LAW)).problem("test", 0).material.law == ArmstrongFrederick(0)


def test_a_law_that_cannot_be_pickled_trains_although_workers_are_asked_for(quick, no_report):
    @dataclass(frozen=True)
    class Local(ps.J2):
        pass

    settings = ["data.train=2", "trainer.limit_val_batches=0", "trainer.max_steps=2", "data.loader_workers=1"]
    assert ps.train(*quick, *settings, "case.material.law={name:Local}").metrics["updates"] == 2


def test_a_law_that_is_edited_gets_another_store(quick):
    def store_of(factor):
        if factor == 1:

            @dataclass(frozen=True)
            class Edited(ps.J2):
                def backstress(self, state, properties):
                    return 1 * super().backstress(state, properties)
        else:

            @dataclass(frozen=True)
            class Edited(ps.J2):
                def backstress(self, state, properties):
                    return 2 * super().backstress(state, properties)

        return ps.generate(*quick, "case.material.law=Edited", "data.share=[9,10]")

    assert store_of(1) == store_of(1) != store_of(2)


def test_a_model_warns_of_a_law_that_it_never_saw():
    warnings = ps.solve(with_law(cantilever(), ArmstrongFrederick(20)), "operator").summary.warnings
    assert any("a law other than J2" in warning for warning in warnings)


def test_a_warm_start_serves_any_law():
    problem = with_law(cantilever(), ArmstrongFrederick(20))
    warm = ps.solve(problem, "warm", model=random_operator("residual"))
    np.testing.assert_allclose(warm.mises, ps.solve(problem).mises, atol=1e-5)


@dataclass(frozen=True)
class Forgetful(ps.J2):
    extra_state: ClassVar = {"damage": "scalar"}


@dataclass(frozen=True)
class Misnamed(ps.J2):
    extra_state: ClassVar = {"a/b": "scalar"}


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: ps.solve(with_law(cantilever(), Forgetful())), "Forgetful.update must return .*damage"),
        (lambda: ps.solve(with_law(cantilever(), Misnamed())), "extra_state"),
        (lambda: ps.solve(with_law(cantilever(), ArmstrongFrederick)), "must be an instance"),
        (lambda: ps.solve(with_law(cantilever(), ArmstrongFrederick(1)), "dem"), "no `hardening_potential`"),
        (lambda: ps.draw_problem("case.material.law=Nowhere"), '"Nowhere" is not defined'),
        (lambda: ps.draw_problem("case.material.law={name:ArmstrongFrederick,gama:5}"), "gama"),
    ],
)
def test_mistakes_are_named(attempt, cause):
    with pytest.raises(ps.InputError, match=cause):
        attempt()
