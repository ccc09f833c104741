"""Model files: an operator's hyperparameters, weights, training ranges and origin.

The keys below are the format, and so are the names of the weights in `state_dict`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from plasolver.errors import InputError, choose, located, suggest
from plasolver.io.tensor_file import read_tensor_file, write_tensor_file
from plasolver.operators.modal.operator import ModalOperator
from plasolver.operators.operator import Operator
from plasolver.operators.reduced.operator import ReducedOperator
from plasolver.operators.stepwise import StepwiseOperator

VERSION = 1
SHIPPED = Path(__file__).parent / "models"
OPERATORS: dict[str, type[Operator]] = {
    "direct": StepwiseOperator,
    "hybrid": StepwiseOperator,
    "modal": ModalOperator,
    "reduced": ReducedOperator,
}


def make_operator(dim: int, ansatz: Mapping[str, Any], network: Mapping[str, Any]) -> Operator:
    """An untrained operator. `ansatz` and `network` are each a `kind` with its arguments."""
    return choose(OPERATORS, ansatz["kind"], "operator")(dim, ansatz, network)


def save_model(model: Operator, path: str | Path) -> None:
    """Write a model file. It appears whole or not at all, and replaces any file of that name.

    Args:
        model: What `reduce` or `load_model` returned.
        path: The file, by convention ending in `.pt`.
    """
    weights = {name: own.detach().cpu() if torch.is_tensor(own) else own for name, own in model.state_dict().items()}
    contents = {"blueprint": model.hyperparameters, "ranges": model.ranges, "origin": model.origin}
    write_tensor_file(Path(path), "model", VERSION, {**contents, "state_dict": weights})


def load_model(model: str | Path) -> Operator:
    """Load a trained operator. The file is checked against its checksums, and no code in it is run.

    Args:
        model: A model file, the folder of a run, or the name of a shipped model.

    Returns:
        A `torch.nn.Module` on the CPU, to pass as `model` to `solve`, `predict` or `evaluate`.

    Raises:
        InputError: If there is no such model, or the file is damaged or from a later release.
    """
    path = find_model(model)
    contents = read_tensor_file(path, "model", VERSION)
    with located(path):
        try:
            with torch.device("meta"):  # so that sizes which the file only claims allocate nothing
                operator = make_operator(*(contents["blueprint"][key] for key in ("dim", "method", "network")))
            operator.load_state_dict(contents["state_dict"], assign=True)
            operator.ranges, operator.origin = dict(contents["ranges"]), dict(contents["origin"])
        except (KeyError, TypeError, RuntimeError, IndexError) as error:
            raise InputError(
                f"the model is incomplete, or its weights do not fit its hyperparameters ({error})."
            ) from None
    return operator.eval()


def find_model(model: str | Path) -> Path:
    path, shipped = Path(model), {file.stem: file for file in SHIPPED.glob("*.pt")}
    if (path / "model.pt").is_file():
        return path / "model.pt"
    if path.is_file():
        return path
    if str(model) in shipped:
        return shipped[str(model)]
    if path.is_dir():
        raise InputError(
            f"{path}: the folder holds no model.pt. If its training was cut short, run that command again."
        )
    raise InputError(f"{model}: no such model file or run. {suggest(model, shipped, 'Shipped models')}")
