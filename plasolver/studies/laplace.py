"""The paper's Laplace example, which shows why derivatives come from shape functions.

The temperature T on the unit square minimises the energy (1/2) int |grad T|^2 dA - int_{x=1} T dy, with T = 0 at
x = 0. The exact solution is T = x, and its energy is -1/2.

Strong imposition overwrites the network's output at the nodes on x = 0. Automatic differentiation at the Gauss points
never sees those nodes, so adding a constant c to the network lowers the energy by c, without bound. Shape functions
turn the same constant into a steep gradient in the first column of cells, which the energy penalises.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from plasolver.mechanics.basis import Basis, shape_values
from plasolver.mechanics.mesh import Mesh
from plasolver.studies.plots import line_plot
from plasolver.studies.results import Row, StudyResult, error_columns
from plasolver.studies.runner import StudyRunner
from plasolver.workflows.building import whole_number

AUTOMATIC, SHAPE_FUNCTIONS = "automatic differentiation", "shape functions"
STRONG, DISTANCE = "strong", "distance function"
EXACT_ENERGY = -0.5
# The paper names no network or optimiser for this example, so these are ours.
WIDTH = 32
LEARNING_RATE = 0.01
MAX_CURVE_POINTS = 100

Temperature = Float[Tensor, "x y"]
Gradient = Float[Tensor, "point cell dim"]


@dataclass(frozen=True)
class Square:
    """The unit square, meshed with equal four-node quads. Nodes and cells are numbered along y first."""

    nodes: Float[Tensor, "x y dim"]
    gauss_points: Float[Tensor, "point cell dim"]
    basis: Basis

    @classmethod
    def of(cls, cells: int) -> "Square":
        """`cells` is the number of cells along each side."""
        ticks, index = np.linspace(0, 1, cells + 1), np.arange((cells + 1) ** 2).reshape(cells + 1, -1)
        connectivity = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1)
        mesh = Mesh(np.array(list(product(ticks, ticks))), connectivity.reshape(-1, 4))
        gauss_points = np.einsum("aqc,cai->qci", shape_values(mesh, reduced=False), mesh.points[mesh.cells])
        return cls(torch.from_numpy(mesh.points[index]), torch.from_numpy(gauss_points), Basis.of(mesh))

    def integral(self, values: Float[Tensor, "point cell"]) -> Tensor:
        return self.basis.cell_integral(values).sum()

    def energy(self, temperature: Temperature, gradient: Gradient) -> Tensor:
        """The internal energy, less the work of the unit flux through x = 1."""
        return self.integral(gradient.square().sum(-1)) / 2 - torch.trapezoid(temperature[-1], self.nodes[-1, :, 1])


def laplace(runner: StudyRunner, cells: int = 100, updates: int = 5000) -> list[StudyResult]:
    """Solve Laplace's equation by the deep energy method, with automatic differentiation and with shape functions.

    Each runs with the boundary value imposed strongly, and by a distance function. `cells` is the number of cells
    along each side of the square, and `updates` is the number of Adam updates.
    """
    # The problem is no case of conf/. The configuration gives the seed, and the cache needs a case's name.
    square, seed = Square.of(cells), whole_number(runner.config("p_cy")["seed"], "seed", least=0)
    errors, profiles, energies = [], [], []
    for derivatives, boundary in product((AUTOMATIC, SHAPE_FUNCTIONS), (STRONG, DISTANCE)):
        settings = (derivatives, boundary, updates, seed)
        measured = runner.measure("p_cy", ("laplace", cells, *settings), _train, square, *settings)
        summary, *rows = ({"derivatives": derivatives, "boundary": boundary} | row for row in measured)
        errors.append(summary)
        profiles += [row for row in rows if "x" in row]
        energies += [row for row in rows if "update" in row]
    for derivatives in (AUTOMATIC, SHAPE_FUNCTIONS):
        exact = {"derivatives": derivatives, "boundary": "exact"}
        profiles += [exact | {"x": x, "T": x, "dT/dx": 1.0} for x in (0.0, 1.0)]
        energies += [exact | {"update": update, "energy": EXACT_ENERGY} for update in (0, updates)]
    along_x = line_plot(profiles, "x", ["boundary"], ["T", "dT/dx"], ["derivatives"], log="")
    training = line_plot(energies, "update", ["boundary"], ["energy"], ["derivatives"], log="")
    return [
        StudyResult("errors", f"In L2, against the exact solution T = x, whose energy is {EXACT_ENERGY}.", errors),
        StudyResult("profiles", "Means over y: T at the nodes, and dT/dx in the cells.", profiles, along_x, False),
        StudyResult("energies", "The energy that training minimises.", energies, training, False),
    ]


def evaluate(network: nn.Module, square: Square, derivatives: str, boundary: str) -> tuple[Temperature, Gradient]:
    """The temperature at the nodes, and its gradient at the Gauss points."""

    def temperature_at(points: Tensor) -> Tensor:
        x, output = points[..., 0], network(2 * points - 1)[..., 0]
        return torch.where(x == 0, 0, output) if boundary == STRONG else x * output

    temperature, basis = temperature_at(square.nodes), square.basis
    if derivatives == SHAPE_FUNCTIONS:
        return temperature, torch.einsum("aiqc,ac->qci", basis.gradients, temperature.flatten()[basis.cells])
    points = square.gauss_points.clone().requires_grad_()
    return temperature, torch.autograd.grad(temperature_at(points).sum(), points, create_graph=True)[0]


def _network(seed: int) -> nn.Module:
    """An MLP whose output starts at zero. The caller's random state is left unchanged."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = nn.Sequential(nn.Linear(2, WIDTH), nn.Tanh(), nn.Linear(WIDTH, WIDTH), nn.Tanh(), nn.Linear(WIDTH, 1))
    for parameter in network[-1].parameters():
        nn.init.zeros_(parameter)
    return network.double()


@torch.enable_grad()
def _train(square: Square, derivatives: str, boundary: str, updates: int, seed: int) -> list[Row]:
    """A row of final errors, followed by the rows of the profile along x and of the energy curve."""
    network, curve = _network(seed), []
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    for update in range(updates):
        energy = square.energy(*evaluate(network, square, derivatives, boundary))
        curve.append({"update": update, "energy": energy.item()})
        optimiser.zero_grad()
        energy.backward()
        optimiser.step()
        schedule.step()
    temperature, gradient = (field.detach() for field in evaluate(network, square, derivatives, boundary))
    baseline = _errors(square, torch.zeros_like(temperature), torch.zeros_like(gradient))
    summary = {"energy": square.energy(temperature, gradient).item()}
    summary |= error_columns(_errors(square, temperature, gradient), baseline)
    return [summary, *_profile(square, temperature, gradient), *curve[:: -(-updates // MAX_CURVE_POINTS)]]


def _errors(square: Square, temperature: Temperature, gradient: Gradient) -> dict[str, float]:
    """Relative L2 errors. The exact gradient is (1, 0), so its norm is one on any part of the square."""
    x = square.nodes[..., 0]
    squared = (gradient - gradient.new_tensor([1, 0])).square().sum(-1)
    return {
        "temperature": ((temperature - x).norm() / x.norm()).item(),
        "gradient": square.integral(squared).sqrt().item(),
        "gradient_at_boundary": square.basis.cell_mean(squared)[: len(x) - 1].mean().sqrt().item(),
    }


def _profile(square: Square, temperature: Temperature, gradient: Gradient) -> list[Row]:
    x = square.nodes[:, 0, 0]
    slope = square.basis.cell_mean(gradient[..., 0]).reshape(len(x) - 1, -1)
    return [
        {"x": position, name: value}
        for name, positions, field in (("T", x, temperature), ("dT/dx", (x[:-1] + x[1:]) / 2, slope))
        for position, value in zip(positions.tolist(), field.mean(1).tolist(), strict=True)
    ]
