"""Transolver at the paper's size and 10,000 nodes, against the published architecture in plain torch."""

from collections.abc import Callable

import torch

from benchmarks.measure import fastest, show
from benchmarks.problems import plate, solve, warm_up
from benchmarks.published import PublishedTransolver
from plasolver.operators.cloud import Cloud
from plasolver.operators.operator import Operator
from plasolver.operators.transolver import Transolver

NODES, STEPS = 10_000, 20
SIZE = {"layers": 6, "width": 128, "heads": 8, "slices": 64}


def paper_operator(features: str) -> Operator:
    return Operator(2, {"kind": "direct", "features": features}, {"kind": "transolver", **SIZE})


def run() -> None:
    warm_up()
    for device in ["cpu", *["cuda"] * torch.cuda.is_available()]:
        _compare(device)


def _compare(device: str) -> None:
    network = Transolver(23, 2, **SIZE).to(device)
    published, inputs = PublishedTransolver(network), torch.randn(NODES, 23, device=device)
    cloud = Cloud(inputs, inputs[:, :2], torch.ones_like(inputs[:, 0]), [NODES])
    operator, problem = paper_operator("residual").to(device), plate(NODES, steps=STEPS)
    layer, square = torch.nn.Linear(2048, 2048, device=device), torch.randn(2048, 2048, device=device)
    quiet: Callable[[Callable[[], object]], Callable[[], object]] = torch.no_grad()
    times = fastest(
        {
            "published forward": quiet(lambda: published(inputs)),
            "forward": quiet(lambda: network(cloud)),
            "published backward": lambda: published(inputs).sum().backward(),
            "backward": lambda: network(cloud).sum().backward(),
            "torch product": quiet(lambda: layer(square)),
            "own product": quiet(lambda: layer(square)),
        },
        rounds=5,
    )
    step = solve(problem, method="operator", model=operator).summary.seconds / STEPS
    rows: list[tuple[str, float, float]] = [
        ("forward", times["published forward"], times["forward"]),
        ("forward and backward", times["published backward"], times["backward"]),
        ("a step of `solve`, against the published forward", times["published forward"], step),
    ]
    show([device, "published, s", "ours, s", "ratio"], [[*row, row[1] / row[2]] for row in rows])
    width, slices = SIZE["width"], SIZE["slices"]
    operations = 2 * NODES * (SIZE["layers"] * (7 * width**2 + 3 * width * slices) + 2 * width * (23 + width + 1))
    best = 2 * 2048**3 / min(times["torch product"], times["own product"])
    share = operations / times["forward"] / best
    print(f"The forward pass reaches {share:.0%} of the best rate, {best / 1e9:.0f} GFLOP/s.\n")
