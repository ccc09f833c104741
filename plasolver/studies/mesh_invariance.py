"""The same problems, seen through fewer points and on other meshes."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from plasolver.errors import InputError
from plasolver.evaluation.errors import relative_error, scalar_field
from plasolver.files.run import Run
from plasolver.mechanics.problem import Problem
from plasolver.operators.batch import Progress
from plasolver.operators.cloud import Cloud
from plasolver.operators.direct import Direct
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.studies.findings import Finding, Row, error_columns
from plasolver.studies.lab import Lab
from plasolver.studies.plots import lines
from plasolver.studies.rows import means, reference_solution, rollout_errors

SAMPLED = "The state comes from the rollout on all {:,} nodes. The network sees the sample, and its raw |u| is scored."
REMESHED = "Against finite elements on the same mesh. Bands span the deviation over the test problems."


def mesh_invariance(
    lab: Lab,
    case: str = "m_g_p_l",
    variants: tuple[str, ...] = ("residual", "paper"),
    shares: tuple[float, ...] = (0.01, 0.03, 0.1, 0.3, 1.0),
    sampled_nodes: int = 10000,
    nodes: tuple[int, ...] = (600, 2500, 10000, 40000),
    problems: int = 20,
) -> list[Finding]:
    """A trained operator is given a random share of the nodes, and then coarser and finer meshes."""
    if max(shares) > 1:
        raise InputError(f"study.shares: a share of the points is at most 1, not {max(shares)}.")
    sampled, remeshed = [], []
    for variant in variants:
        run = lab.train(case, variant)
        for index in range(problems):
            make = partial(_sampled, run, lab.problem(case, index, {"data.test_mesh.nodes": sampled_nodes}), shares)
            found = lab.measure(case, ("shares", run.folder.name, index, sampled_nodes, shares), make)
            sampled += [{"variant": variant} | row for row in found]
            for count in nodes:
                make = partial(_remeshed, run, lab.problem(case, index, {"data.test_mesh.nodes": count}))
                found = lab.measure(case, ("mesh", run.folder.name, index, count), make)
                remeshed += [{"variant": variant} | row for row in found]
    figure = lines(sampled, "share", ["variant"], ["displacement_%"], log="xy")
    return [
        Finding("shares", SAMPLED.format(sampled_nodes), means(sampled, "variant", "share"), figure),
        Finding(
            "meshes", REMESHED, means(remeshed, "variant", "nodes"), lines(remeshed, "nodes", ["variant"], log="xy")
        ),
    ]


@torch.no_grad()
def sampled_errors(operator: Operator, problem: Problem, shares: tuple[float, ...]) -> list[Row]:
    if not isinstance(operator.method, Direct):
        raise InputError("study.variants: only a direct operator can be given a share of the nodes.")
    batch, order = operator.prepare(problem), np.random.default_rng(0).permutation(len(problem.mesh.points))
    samples = [order[: max(1, round(share * len(order)))] for share in shares]
    networks = [None, *(partial(_on_sample, operator, torch.from_numpy(sample)) for sample in samples)]
    progress, steps = Progress.start(batch), []
    for _ in range(batch.steps):
        steps.append([operator.method.predict(own, batch, progress).displacement.norm(dim=1) for own in networks])
        progress = progress.after(operator.step(batch, progress))
    (lift, *predicted), exact = (
        np.array(steps).swapaxes(0, 1),
        scalar_field(reference_solution(problem), "displacement"),
    )
    return [
        {"share": share}
        | error_columns(*({"displacement": relative_error(u[:, sample], exact[:, sample])} for u in (own, lift)))
        for share, sample, own in zip(shares, samples, predicted, strict=True)
    ]


def _on_sample(operator: Operator, sample: Tensor, cloud: Cloud) -> Tensor:
    """The network's outputs when it sees `sample` alone, and zero at the other points."""
    inputs, positions, weights = (part[sample].float() for part in cloud[:3])
    outputs = operator.network(Cloud(inputs, positions, weights / weights.mean(), [len(sample)])).double()
    return outputs.new_zeros(len(cloud.inputs), outputs.shape[1]).index_copy(0, sample, outputs)


def _sampled(run: Run, problem: Problem, shares: tuple[float, ...]) -> list[Row]:
    return sampled_errors(load_model(run.folder), problem, shares)


def _remeshed(run: Run, problem: Problem) -> list[Row]:
    return [{"nodes": len(problem.mesh.points)} | rollout_errors(load_model(run.folder), problem)]
