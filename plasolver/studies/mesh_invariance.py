"""A trained operator on a sample of the nodes, and on other meshes."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from plasolver.errors import InputError
from plasolver.evaluation.errors import relative_error, scalar_field
from plasolver.mechanics.problem import Problem
from plasolver.networks.point_cloud import PointCloud
from plasolver.operators.batch import RolloutState
from plasolver.operators.direct.ansatz import Direct
from plasolver.operators.model_file import load_model
from plasolver.operators.operator import Operator
from plasolver.operators.stepwise import StepwiseOperator
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.rows import group_means, reference_solution, rollout_errors
from plasolver.studies.runner import StudyRunner

SAMPLED_CAPTION = (
    "The state comes from the rollout on all {:,} nodes. The network sees the sample, and its raw |u| is scored."
)
REMESHED_CAPTION = "Against finite elements on the same mesh. Bands span the deviation over the test problems."


def mesh_invariance(
    runner: StudyRunner,
    case: str = "m_g_p_l",
    variants: tuple[str, ...] = ("residual", "paper"),
    shares: tuple[float, ...] = (0.01, 0.03, 0.1, 0.3, 1.0),
    sampled_nodes: int = 10000,
    nodes: tuple[int, ...] = (600, 2500, 10000, 40000),
    problems: int = 20,
) -> list[StudyResult]:
    """Test a trained operator on random samples of the nodes, and on coarser and finer meshes.

    `shares` are the fractions sampled from a mesh of `sampled_nodes` nodes. `nodes` are the sizes of the other meshes.
    """
    if max(shares) > 1:
        raise InputError(f"study.shares: a share of the points is at most 1, not {max(shares)}.")
    sampled, remeshed = [], []
    for variant in variants:
        folder = runner.train(case, variant).folder
        operator = load_model(folder)
        for index in range(problems):
            problem = runner.problem(case, index, {"data.test_mesh.nodes": sampled_nodes})
            key = ("shares", folder.name, index, sampled_nodes, shares)
            measured = runner.measure(case, key, sampled_errors, operator, problem, shares)
            sampled += [{"variant": variant} | row for row in measured]
            for count in nodes:
                problem = runner.problem(case, index, {"data.test_mesh.nodes": count})
                measured = runner.measure(case, ("mesh", folder.name, index, count), _mesh_errors, operator, problem)
                remeshed += [{"variant": variant} | row for row in measured]
    figure = line_plot(sampled, "share", ["variant"], ["displacement_%"], log="xy")
    return [
        StudyResult("shares", SAMPLED_CAPTION.format(sampled_nodes), group_means(sampled, "variant", "share"), figure),
        StudyResult(
            "meshes",
            REMESHED_CAPTION,
            group_means(remeshed, "variant", "nodes"),
            line_plot(remeshed, "nodes", ["variant"], log="xy"),
        ),
    ]


@torch.no_grad()
def sampled_errors(operator: Operator, problem: Problem, shares: tuple[float, ...]) -> list[Row]:
    """The error of |u| on each sample of the nodes. The state comes from the rollout on the whole mesh."""
    if not isinstance(operator, StepwiseOperator) or not isinstance(operator.ansatz, Direct):
        raise InputError("study.variants: only a direct operator can be given a share of the nodes.")
    batch, order = operator.prepare(problem), np.random.default_rng(0).permutation(len(problem.mesh.points))
    samples = [order[: max(1, round(share * len(order)))] for share in shares]
    networks = [None, *(partial(_on_sample, operator, torch.from_numpy(sample)) for sample in samples)]
    state, steps = RolloutState.start(batch), []
    for _ in range(batch.steps):
        steps.append([operator.ansatz.predict(net, batch, state).displacement.norm(dim=1) for net in networks])
        state = state.after(operator.step(batch, state))
    lift, *predicted = np.array(steps).swapaxes(0, 1)
    exact = scalar_field(reference_solution(problem), "displacement")
    return [
        {"share": share}
        | error_columns(*({"displacement": relative_error(u[:, sample], exact[:, sample])} for u in (prediction, lift)))
        for share, sample, prediction in zip(shares, samples, predicted, strict=True)
    ]


def _on_sample(operator: Operator, sample: Tensor, cloud: PointCloud) -> Tensor:
    """The network's outputs when it sees `sample` alone, and zero at the other points."""
    inputs, positions, weights = (part[sample].float() for part in cloud[:3])
    outputs = operator.network(PointCloud(inputs, positions, weights / weights.mean(), [len(sample)])).double()
    return outputs.new_zeros(len(cloud.inputs), outputs.shape[1]).index_copy(0, sample, outputs)


def _mesh_errors(operator: Operator, problem: Problem) -> list[Row]:
    return [{"nodes": len(problem.mesh.points)} | rollout_errors(operator, problem)]
