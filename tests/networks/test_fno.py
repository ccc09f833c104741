import pytest
import torch

from plasolver import InputError, load_model, train
from plasolver.networks.fno import FNO, FourierLayer, to_grid, to_points
from plasolver.networks.point_cloud import PointCloud
from plasolver.operators.model_file import make_operator
from plasolver.workflows.config import load_config
from tests.samples import plate


def network():
    torch.manual_seed(0)
    fno = FNO(3, 2, layers=2, width=4, modes=2, grid=8)
    torch.nn.init.normal_(fno.head.weight)
    return fno


def cloud(*counts, dim=2):
    return PointCloud(torch.randn(sum(counts), 3), torch.rand(sum(counts), dim), torch.rand(sum(counts)) + 0.5, counts)


def test_at_the_scale_paper_it_has_the_papers_758606_weights_within_a_percent():
    config = load_config(["scale=paper", "recipe=paper", "model=fno"])
    weights = list(make_operator(2, config["operator"], config["model"]).parameters())
    assert sum(weight.numel() for weight in weights) == pytest.approx(758606, rel=0.01)
    assert not any(weight.is_complex() for weight in weights)


def test_the_mask_shows_the_hole_and_a_smooth_field_survives_the_way_to_the_grid_and_back():
    problem = plate("case=p_cy", "data.test_mesh.nodes=2500")
    positions, basis = torch.from_numpy(problem.mesh.points) / 4, problem.body.basis
    field = (2 * positions[:, :1] - positions[:, 1:]).sin()
    grid = to_grid(field, positions, basis.project_to_nodes(torch.ones_like(basis.weights)), 33)
    ticks = torch.linspace(-2, 2, 33)
    radius = torch.hypot(ticks[:, None], ticks)
    assert grid[1][radius < 0.4].max() < 0.01
    assert grid[1][(radius > 0.7) & (radius < 1.9)].min() == 1
    assert (to_points(grid, positions)[:, :1] - field).abs().mean() < 0.02


@pytest.mark.parametrize(("wave", "passes"), [(1, True), (-2, True), (4, False)])
def test_a_layer_with_unit_weights_is_a_low_pass_filter(wave, passes, monkeypatch):
    monkeypatch.setattr("plasolver.networks.fno.PADDING", 0)
    layer, ticks = FourierLayer(1, 3).requires_grad_(False), 2 * torch.pi * torch.arange(16) / 16
    layer.spectral.copy_(torch.tensor([1.0, 0.0]))
    torch.nn.init.zeros_(layer.local.weight), torch.nn.init.zeros_(layer.local.bias)
    x = torch.cos(wave * ticks[:, None] + ticks)[None, None]
    assert torch.allclose(layer(x), x + torch.nn.functional.gelu(x * passes), atol=1e-5)


def test_neither_the_order_of_points_nor_the_other_problems_of_a_batch_matter():
    fno, both, order = network(), cloud(30, 20), torch.randperm(30)
    alone = PointCloud(*(part[order] for part in both[:3]), [30])
    assert torch.allclose(fno(both)[order], fno(alone), atol=1e-5)


def test_every_weight_gets_a_gradient_under_mixed_precision():
    fno = network()
    with torch.autocast("cpu", torch.bfloat16):
        outputs = fno(cloud(30))
    outputs.square().sum().backward()
    assert outputs.dtype == torch.float32
    assert all(weight.grad.any() for weight in fno.parameters())


def test_it_refuses_solids_and_grids_too_coarse_for_its_modes():
    with pytest.raises(InputError, match=r"3D\. Use model=transolver"):
        network()(cloud(30, dim=3))
    with pytest.raises(InputError, match="at least twice"):
        FNO(3, 2, layers=1, width=4, modes=5, grid=8)


def test_the_hybrids_preset_sizes_it_too():
    config = load_config(["scale=laptop", "operator=hybrid", "model=fno"])
    assert len(make_operator(2, config["operator"], config["model"]).network.layers) == config["model"]["layers"]


def test_it_learns_from_labels_and_the_potential_together(tmp_path):
    settings = "scale=smoke model=fno loss=mixed case=p_cy case.path.steps=10 logger=csv data.train=2 data.test=1"
    run = train(*settings.split(), "data.loader_workers=0", f"data.dir={tmp_path}", f"run.dir={tmp_path / 'run'}")
    assert run.metrics["error"]["mises"] < 0.5 * run.metrics["error_without_network"]["mises"]
    assert isinstance(load_model(run.folder).network, FNO)
