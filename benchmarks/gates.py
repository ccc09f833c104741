"""How much of the fast direct operator's accuracy is its fixed filter's: the same operator with constant outputs."""

import numpy as np
import torch
from torch import Tensor, nn

import plasolver
from benchmarks.measure import show
from benchmarks.problems import solve
from plasolver.cases.case import SampleKey
from plasolver.evaluation.errors import errors
from plasolver.evaluation.scores import predict
from plasolver.networks.point_cloud import PointCloud
from plasolver.operators.batch import Batch
from plasolver.training.data import TrainingBatch
from plasolver.training.losses import Physics
from plasolver.training.module import OperatorModule
from plasolver.training.recipe import Recipe, normalise
from plasolver.workflows.building import build_case
from plasolver.workflows.config import load_config

UPDATES, PROBLEMS = 640, 6
RECIPE = Recipe("adam", 0.03, 0.03, 0.8, batch=2, pool=4, whole_trajectories=False, relative=True)


class Constant(nn.Module):
    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.gates = nn.Parameter(torch.zeros(outputs))

    def forward(self, cloud: PointCloud) -> Tensor:
        return self.gates.expand(len(cloud.inputs), -1)


def run() -> None:
    case = build_case(load_config(["case=m_g_p_n", "scale=laptop", "data.test_mesh.nodes=600"]))
    shipped, constant = (plasolver.load_model("m_g_p_n_direct") for _ in range(2))
    constant.network = Constant(constant.ansatz.widths(2)[1])
    module, optimiser = OperatorModule(constant, Physics(), RECIPE), RECIPE.make_optimiser(constant.network)
    for update in range(UPDATES):
        entry = RECIPE.schedule(update, case.steps)
        drawn = () if entry.steps_done else RECIPE.problems(entry, 0, 1, 900, 0)
        parts = [constant.prepare(case.draw(SampleKey(0, "train", index))).cast(torch.float32) for index in drawn]
        module.training_step(TrainingBatch(entry.slot, True, Batch.join(parts) if parts else None)).backward()
        normalise([weight.grad for weight in module.parameters() if weight.grad is not None])
        optimiser.param_groups[0]["lr"] = RECIPE.learning_rate_at(update, UPDATES)
        optimiser.step()
        optimiser.zero_grad()
    references = [solve(case.draw(SampleKey(0, "test", index))) for index in range(PROBLEMS)]
    rows = []
    for name, operator in {"trained constants": constant, "Transolver": shipped}.items():
        found = [list(errors(predict(operator, reference.problem), reference).values()) for reference in references]
        rows.append([name, *(100 * np.mean(found, axis=0)).tolist()])
    show(["gates", "u, %", "Mises, %", "PEEQ, %", "backstress, %"], rows)
