"""The tensor operations that one update sends to a GPU. The host must launch each, so they bound the rate of updates.

They are counted on torch's `meta` device, which takes the same code path as a GPU and holds no values. So a read
from the device, which would make the host wait, raises an error. Views launch nothing and are counted apart.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import plasolver
from benchmarks.measure import show
from plasolver.operators.batch import Batch
from plasolver.operators.model_file import make_operator
from plasolver.training.data import TrainingBatch
from plasolver.training.losses import Physics
from plasolver.training.module import OperatorModule
from plasolver.training.recipe import Recipe, normalise
from plasolver.workflows.building import build
from plasolver.workflows.config import load_config

PARTS = ("forward", "backward", "optimiser")


class Counting(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.part, self.counts = PARTS[0], Counter[str]()

    def __torch_dispatch__(self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = function(*args, **kwargs or {})
        if any(isinstance(leaf, torch.Tensor) and leaf.is_meta for leaf in tree_leaves((args, result))):
            is_view = getattr(function, "is_view", False) or "_unsafe_view" in str(function)
            self.counts["views" if is_view else self.part] += 1
        return result


def count_operations(*overrides: str) -> Counter[str]:
    """Those of the second update of a batch, by part. Their number does not depend on the size of the meshes."""
    settings = ("scale=paper", "data.mesh.nodes=[90,200]", *overrides)
    config, counting = load_config(settings), Counting()
    recipe = build(Recipe, config["recipe"], "recipe", ignore=("name", "features"))
    operator = make_operator(2, config["operator"], config["model"])
    problems = [plasolver.draw_problem(*settings, split="train", index=index) for index in range(recipe.batch)]
    batch = Batch.join([operator.prepare(problem).cast(torch.float32) for problem in problems]).to("meta")
    module = OperatorModule(operator, Physics(), recipe).to("meta")
    optimiser = module.configure_optimizers()
    for item in (TrainingBatch(0, True, batch), TrainingBatch(0, False)):
        counting.counts.clear()
        with counting:
            counting.part = "forward"
            loss = module.training_step(item)
            counting.part = "backward"
            loss.backward()
            counting.part = "optimiser"
            normalise([weight.grad for weight in module.parameters() if weight.grad is not None])
            optimiser.step()
            optimiser.zero_grad()
    return counting.counts


def run() -> None:
    counts = {case: count_operations(f"case={case}") for case in ("m_g_p_n", "m_g_p_l")}
    rows = [[case, *(own[p] for p in PARTS), sum(own[p] for p in PARTS), own["views"]] for case, own in counts.items()]
    show(["case, at scale=paper", *PARTS, "all operations", "views"], rows)
