"""Transolver at the paper's size and 10,000 nodes, against the published architecture in plain torch."""

from collections.abc import Callable

import torch

from benchmarks.measure import fastest, show
from benchmarks.problems import plate, solve, warm_up
from benchmarks.published import PublishedTransolver
from plasolver.networks.point_cloud import PointCloud
from plasolver.networks.transolver import Transolver
from plasolver.operators.model_file import make_operator
from plasolver.operators.operator import Operator

NODES, SIDE = 10_000, 2048
SIZE = {"layers": 6, "width": 128, "heads": 8, "slices": 64}
quiet: Callable[[Callable[[], object]], Callable[[], object]] = torch.no_grad()


def paper_operator(features: str) -> Operator:
    return make_operator(2, {"kind": "direct", "features": features}, {"kind": "transolver", **SIZE})


def paper_network(device: str) -> tuple[Transolver, PointCloud]:
    network, inputs = Transolver(23, 2, **SIZE).to(device), torch.randn(NODES, 23, device=device)
    torch.nn.init.normal_(network.head.weight)
    return network, PointCloud(inputs, inputs[:, :2], torch.ones_like(inputs[:, 0]), [NODES])


def run() -> None:
    warm_up()
    for device in ["cpu", *["cuda"] * torch.cuda.is_available()]:
        _compare(device)


def _compare(device: str) -> None:
    (network, cloud), products = paper_network(device), _products(device)
    published = PublishedTransolver(network)
    times = fastest(
        {
            "published forward": quiet(lambda: published(cloud.inputs)),
            "forward": quiet(lambda: network(cloud)),
            **products,
            "published backward": lambda: published(cloud.inputs).sum().backward(),
            "backward": lambda: network(cloud).sum().backward(),
        },
        rounds=5,
    )
    rows: list[tuple[str, float, float]] = [
        ("forward", times["published forward"], times["forward"]),
        ("forward and backward", times["published backward"], times["backward"]),
        ("a step of `solve`, against the published forward", *_steps(quiet(lambda: published(cloud.inputs)), device)),
    ]
    show([device, "published, s", "ours, s", "ratio"], [[*row, row[1] / row[2]] for row in rows])
    width, slices = SIZE["width"], SIZE["slices"]
    operations = 2 * NODES * (SIZE["layers"] * (7 * width**2 + 3 * width * slices) + 2 * width * (23 + width + 1))
    best = 2 * SIDE**3 / min(times[name] for name in products)
    share = operations / times["forward"] / best
    print(f"The forward pass reaches {share:.0%} of the best rate, {best / 1e9:.0f} GFLOP/s.\n")


def _steps(published: Callable[[], object], device: str) -> tuple[float, float]:
    """Means over 40 steps of both: the best single pass would catch a quiet moment that no whole solve can."""
    operator, problem = paper_operator("residual").to(device), plate(NODES)
    runs: dict[str, Callable[[], object]] = {
        "published": lambda: [published() for _ in range(problem.rows)],
        "solve": lambda: solve(problem, method="operator", model=operator),
    }
    times = fastest(runs, rounds=2)
    return times["published"] / problem.rows, times["solve"] / problem.rows


def _products(device: str) -> dict[str, Callable[[], object]]:
    """A large square product, by each library that torch has for it."""
    square = torch.randn(SIDE, SIDE, device=device)
    products: dict[str, Callable[[], object]] = {"torch": lambda: square @ square}
    if square.is_cpu and torch.backends.mkldnn.is_available():
        products["oneDNN"] = lambda: torch.ops.mkldnn._linear_pointwise(square, square, None, "none", [], "")
    return products
