from pathlib import Path

import pytest
import yaml

from plasolver import InputError, draw_problem
from plasolver.workflows.config import load_config


def test_the_papers_recipe_takes_the_cases_learning_rate_and_the_papers_inputs():
    for case, rate in (("p_cy", 2e-4), ("g_p", 5e-4)):
        config = load_config([f"case={case}", "recipe=paper", "scale=paper"])
        assert (config["recipe"]["learning_rate"], config["operator"]["features"]) == (rate, "paper")
        assert (config["model"]["layers"], config["model"]["slices"], config["recipe"]["batch"]) == (6, 64, 1)


def test_trainer_arguments_need_no_plus():
    trainer = load_config(["trainer.num_nodes=2", "+trainer.devices=[0,1]", "trainer.max_time=00:01:00:00"])["trainer"]
    assert (trainer["num_nodes"], trainer["devices"], trainer["max_time"]) == (2, [0, 1], "00:01:00:00")


def test_paths_may_hold_what_hydras_grammar_does_not():
    assert load_config(["run.dir=runs/größe (1)=a"])["run"]["dir"] == "runs/größe (1)=a"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("case=m_g_p", "Choose: .*m_g_p_n"),
        ("loss=phisics", 'Did you mean "physics"'),
        ("model.layer=3", 'Did you mean "layers"'),
        ("trainer.device=2", 'Did you mean "devices"'),
        ("+sed=1", 'Did you mean "seed"'),
        ("case.material.yield=5", "yield_stress"),
        ("model.layers=many", "kind of its default"),
        ("seed.x=1", "single value"),
        ("case", "KEY=VALUE"),
        ("seed=1,2", "one value"),
    ],
)
def test_mistakes_are_named_with_the_valid_choices(override, message):
    with pytest.raises(InputError, match=message):
        load_config([override])


def test_a_user_adds_a_case_and_replaces_a_group_from_a_folder(tmp_path):
    for name, text in {
        "case/mine.yaml": "defaults: [p_cy, _self_]\nname: mine\nmaterial: {yield_stress: 77.0}\n",
        "loss/mixed.yaml": "kind: mixed\ndata_weight: 9.0\nteacher_forcing: true\n",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    assert draw_problem("case=mine", "scale=smoke", config_dir=tmp_path).material.yield_stress == 77
    assert load_config(["loss=mixed"], tmp_path)["loss"]["data_weight"] == 9


def test_the_sweep_file_names_real_keys():
    sweep = yaml.safe_load((Path(__file__).parents[2] / "data/examples/cluster/sweep.yaml").read_text())
    overrides = [f"{key}={choice.get('value') or choice['values'][-1]}" for key, choice in sweep["parameters"].items()]
    config = load_config(overrides)
    assert (config["loss"]["kind"], config["seed"]) == ("data", 2)


@pytest.mark.parametrize(
    ("overrides", "kind"),
    [("case=custom", "hybrid"), ("case=custom operator=direct", "direct"), ("case=custom recipe=paper", "direct")],
)
def test_a_users_part_gets_the_hybrid_unless_the_direct_operator_is_asked_for(part, overrides, kind):
    assert load_config([*overrides.split(), f"case.problem={part}"])["operator"]["kind"] == kind
