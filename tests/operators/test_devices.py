import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import plasolver
from plasolver.operators.batch import Batch, RolloutState
from tests.samples import METHODS, cantilever, random_operator

pytestmark = pytest.mark.filterwarnings("ignore::plasolver.InputWarning")


@pytest.fixture
def like_mps(monkeypatch):
    monkeypatch.setattr("plasolver.operators.stepwise.widest_dtype", lambda device: torch.float32)


class NoFloat64(TorchDispatchMode):
    """Makes the meta device refuse float64, as MPS does."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        tensors = [leaf for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor)]
        assert not any(tensor.is_meta and tensor.dtype == torch.float64 for tensor in tensors), function
        return result


@pytest.mark.parametrize("method", METHODS)
def test_no_float64_reaches_a_device_that_has_none(method, like_mps, monkeypatch):
    monkeypatch.setattr(Batch, "back_substitute", lambda batch, force: force * batch.free)
    operator = random_operator(method).to("meta")
    with NoFloat64():
        batch = operator.prepare(cantilever(material="saturating"))
        assert operator.step(batch, RolloutState.start(batch)).stress.dtype == torch.float32


@pytest.mark.parametrize("method", ["operator", "warm"])
@pytest.mark.parametrize("kind", METHODS)
def test_a_solve_in_float32_agrees_with_one_in_float64(kind, method, request):
    operator, problem = random_operator(kind), cantilever()
    wide = plasolver.solve(problem, method, model=operator)
    request.getfixturevalue("like_mps")
    narrow = plasolver.solve(problem, method, model=operator, device="cpu")
    np.testing.assert_allclose(narrow.mises, wide.mises, atol=1e-3 * wide.mises.max())


def test_a_run_validates_and_tests_without_float64(quick, like_mps, no_report, monkeypatch):
    run = plasolver.train(*quick, "validation.every=4")
    monkeypatch.undo()
    assert run.metrics["error"] == pytest.approx(plasolver.evaluate(run.folder)["error"], rel=1e-3)


@pytest.mark.parametrize("name", ["cuda:99", "gpu"])
def test_a_device_that_is_not_here_is_refused(name):
    with pytest.raises(plasolver.InputError, match=f'has no "{name}". It has: cpu'):
        plasolver.solve(cantilever(), "operator", device=name)


def test_a_method_that_cannot_use_the_device_says_so(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    assert "runs on the CPU" in plasolver.solve(cantilever(), device="cuda").summary.warnings[0]
