import numpy as np
import pytest

from plasolver import InputError, draw_problem
from plasolver.cases.case import SPLITS, SampleKey
from plasolver.cases.fields import gaussian_field
from plasolver.cases.outlines import OUTLINES
from plasolver.io.schema import encode
from plasolver.io.store_block import checksum
from plasolver.workflows.building import build_case
from plasolver.workflows.config import load_config

PLATES = ("p_np", "p_ul", "p_cy", "p_cartoon", "g_p", "m_g_p_l", "m_g_p_n", "m_g_p_soft")
NODES = {"smoke": (60, 150), "laptop": (380, 1560), "paper": (8900, 11100)}


def case_of(*overrides):
    return build_case(load_config(["scale=smoke", *overrides]))


def path_of(problem):
    return np.column_stack(list(problem.history.values()))


@pytest.mark.parametrize("scale", NODES)
@pytest.mark.parametrize("name", PLATES)
def test_every_case_draws_valid_seeded_problems_at_every_scale(name, scale):
    case = case_of(f"case={name}", f"scale={scale}")
    problem = case.draw(SampleKey(0, "test", 1))
    problem.check()
    assert NODES[scale][0] <= len(problem.mesh.points) <= NODES[scale][1]
    assert problem.rows == case.steps == (80 if name == "p_cartoon" else 40)
    assert checksum(encode(problem)) == checksum(encode(case.draw(SampleKey(0, "test", 1))))
    assert not np.allclose(path_of(problem), path_of(case.draw(SampleKey(0, "train", 1))))


@pytest.mark.parametrize("name", ["m_g_p_n", "general", "cube"])
def test_many_sampled_problems_are_valid(name):
    case = case_of(f"case={name}", *["case.nodes=[100,200]"] * (name == "general"))
    for index in range(60):
        problem = case.draw(SampleKey(0, "train", index))
        assert problem.body.basis.weights.sum() > 0
        assert len(problem.loading.factors) == case.steps


def test_the_plate_has_the_area_of_a_square_less_a_circle():
    assert draw_problem("case=p_cy", "scale=paper").mesh.measure == pytest.approx(16 - np.pi * 0.65**2, rel=1e-4)


def test_the_cube_has_the_volume_of_a_cube_less_a_sphere():
    mesh = draw_problem("case=cube", "scale=paper", "case.radius=1.0").mesh
    assert mesh.measure == pytest.approx(64 - 4 / 3 * np.pi, rel=1e-3)


def test_a_cyclic_path_goes_round_the_quadrants_and_home():
    case = case_of("case=p_cy")
    for index in range(10):
        waypoints = path_of(case.draw(SampleKey(0, "train", index)))[7::8]
        assert not waypoints[-1].any()
        assert ((np.abs(waypoints[:4]) >= 0.3) & (np.abs(waypoints[:4]) <= 1)).all()
        assert abs(np.diff(np.angle(waypoints[:4] @ [1, 1j]) // (np.pi / 2)).astype(int) % 4 - 2).tolist() == [1, 1, 1]
        assert len({tuple(signs) for signs in np.sign(waypoints[:4])}) == 4


def test_a_path_keeps_its_shape_in_other_steps():
    coarse, fine = (path_of(draw_problem("scale=smoke", f"case.path.steps={steps}")) for steps in (20, 60))
    np.testing.assert_allclose(fine[2::3], coarse, atol=1e-14)


def test_outlines_are_closed_fit_the_box_and_belong_to_one_split():
    figures = [figure for split in SPLITS for figure in OUTLINES[split].values()]
    assert len(set(figures)) == len(figures) >= 12
    path = path_of(draw_problem("case=p_cartoon", "scale=smoke"))
    assert np.abs(path).max() <= 1
    np.testing.assert_allclose(path[-1], 0, atol=1e-12)


def test_twenty_paths_share_a_hole():
    case = case_of("case=g_p")
    meshes = [case.draw(SampleKey(0, "test", index)).mesh.points for index in (0, 19, 20)]
    assert np.array_equal(meshes[0], meshes[1])
    assert not np.allclose(meshes[0], meshes[2])


def test_the_random_field_has_the_stated_covariance():
    points, generator = np.array([[0.0, 0], [1, 0], [0, 2]]), np.random.default_rng(0)
    samples = np.array([gaussian_field(points, generator) for _ in range(4000)])
    np.testing.assert_allclose(np.cov(samples.T)[0], np.exp(-np.array([0, 1, 4]) / 2), atol=0.06)


def test_the_training_seed_never_changes_the_problems():
    assert repr(case_of("seed=5")) == repr(case_of())
    assert checksum(encode(draw_problem("scale=smoke", "seed=5"))) == checksum(encode(draw_problem("scale=smoke")))


def test_a_custom_case_draws_within_the_stated_ranges(part):
    case = case_of("case=custom", f"case.problem={part}", "case.loads.f=[-0.01,0.02]", "case.material.H=[5,9]")
    problems = [case.draw(SampleKey(0, "train", index)) for index in range(8)]
    assert all(-0.01 <= p.history["f"].min() < p.history["f"].max() <= 0.02 for p in problems)
    assert len({p.materials[0].H for p in problems if 5 <= p.materials[0].H <= 9}) == 8


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("case.loads.g=[0,1]", '"g" is unknown.*Choose: f'),
        ("case.material.H=[9,5]", "low, high"),
        ("case.material.nu=0.6", "nu"),
    ],
)
def test_mistakes_in_a_custom_case_are_named(part, override, cause):
    with pytest.raises(InputError, match=cause):
        case_of("case=custom", f"case.problem={part}", override)
