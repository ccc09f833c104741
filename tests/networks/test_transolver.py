from functools import partial

import pytest
import torch

from benchmarks.published import PublishedTransolver
from plasolver.networks.point_cloud import PointCloud
from plasolver.networks.transolver import Transolver
from plasolver.operators.model_file import make_operator
from tests.samples import METHODS

SIZES = {"even": (2, 32, 2, 8), "odd": (2, 21, 3, 7)}


@pytest.fixture(params=SIZES)
def network(request):
    torch.manual_seed(0)
    network = Transolver(5, 3, *SIZES[request.param])
    torch.nn.init.normal_(network.head.weight)
    return network


def cloud(inputs, counts=None, weights=None):
    return PointCloud(
        inputs, inputs[:, :2], torch.ones(len(inputs)) if weights is None else weights, counts or [len(inputs)]
    )


def test_the_papers_network_has_the_papers_size():
    operator = make_operator(
        2, METHODS["paper"], {"kind": "transolver", "layers": 6, "width": 128, "heads": 8, "slices": 64}
    )
    assert operator.ansatz.widths(2) == (23, 2)
    assert sum(weight.numel() for weight in operator.parameters()) == 746_674


@pytest.mark.parametrize("path", ["plain", "tiled"])
@pytest.mark.parametrize("points", [50, 5000])
def test_it_is_the_published_function_with_the_same_gradients(network, points, path):
    inputs, weights = torch.randn(points, 5), list(network.parameters())
    ours, published = getattr(network, path)(cloud(inputs)), PublishedTransolver(network)(inputs)
    torch.testing.assert_close(ours, published, atol=2e-4, rtol=0)
    for mine, theirs in zip(
        *(torch.autograd.grad(out.square().mean(), weights) for out in (ours, published)), strict=True
    ):
        torch.testing.assert_close(mine, theirs, atol=2e-4, rtol=2e-3)
    with torch.no_grad():
        torch.testing.assert_close(network(cloud(inputs)), published, atol=2e-4, rtol=0)


def test_it_is_equivariant_to_the_order_of_the_points(network):
    inputs, weights, order = torch.randn(60, 5), torch.rand(60), torch.randperm(60)
    turned = network(cloud(inputs[order], weights=weights[order]))
    torch.testing.assert_close(turned, network(cloud(inputs, weights=weights))[order], atol=1e-4, rtol=0)


@pytest.mark.parametrize("grad", [True, False])
def test_no_problem_of_a_batch_sees_another(network, grad):
    inputs = torch.randn(70, 5)
    with torch.set_grad_enabled(grad):
        apart = torch.cat([network(cloud(part)) for part in inputs.split([30, 40])])
        torch.testing.assert_close(network(cloud(inputs, [30, 40])), apart, atol=1e-4, rtol=0)


def test_a_point_split_in_two_changes_nothing(network):
    inputs, weights = torch.randn(40, 5), torch.ones(50)
    weights[:10] = weights[40:] = 0.5
    refined = network(cloud(torch.cat([inputs, inputs[:10]]), weights=weights))
    torch.testing.assert_close(refined[:40], network(cloud(inputs)), atol=1e-4, rtol=0)


def test_one_compiled_graph_gives_the_same_gradients_on_batches_of_any_size(monkeypatch):
    """The graph is traced and differentiated as for any backend, without the minutes of code generation."""
    from torch._dynamo.testing import CompileCounterWithBackend

    backend = CompileCounterWithBackend("aot_eager")
    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend=backend))
    network = Transolver(5, 3, 1, 8, 2, 4)
    torch.nn.init.normal_(network.head.weight)
    network.compile_training()
    compiled = []
    for counts in ([30, 41], [57, 23]):
        given, weights = cloud(torch.randn(sum(counts), 5), counts), list(network.parameters())
        ours, plain = (torch.autograd.grad(run(given).square().mean(), weights) for run in (network, network.plain))
        torch.testing.assert_close(ours, plain)
        compiled.append(backend.frame_count)
    assert compiled[0] == compiled[1] > 0
