"""`plasolver inspect`: read a file in full, and say what it holds."""

from pathlib import Path
from typing import Any

from plasolver.errors import InputError
from plasolver.io.meshes import describe_mesh, read_mesh
from plasolver.io.problem_file import read_problem
from plasolver.mechanics.problem import Problem


def inspect(file: str | Path) -> dict[str, Any]:
    """Read a file or folder in full, check it, and describe it.

    Args:
        file: A mesh, problem file, data store, result folder, model or checkpoint, or the name of a shipped model.

    Returns:
        A description that can be written as JSON. Its keys depend on the kind of file: for example the counts of nodes
        and cells of a mesh, or the shape of each array of a result.

    Raises:
        InputError: If the file is missing, damaged, or of an unknown kind.
    """
    path = Path(file)
    if path.suffix.lower() in (".yaml", ".yml"):
        return _problem(path)
    if path.suffix == ".ckpt":
        return _checkpoint(path)
    if (path / "result.zarr").is_dir() or path.name == "result.zarr":
        return _result(path)
    if path.is_dir() and (path.suffix == ".zarr" or (path / "zarr.json").exists()):
        return _store(path)
    if path.suffix == ".pt" or (path / "model.pt").exists() or not (path.suffix or path.exists()):
        return _model(path)
    if path.is_dir():
        raise InputError(f"{path}: this folder is not a data store, a result or a finished run.")
    return describe_mesh(read_mesh(path))


def _problem(path: Path) -> dict[str, Any]:
    problem = read_problem(path)
    return {
        **describe_mesh(problem.mesh),
        "element": problem.element,
        "materials": len(problem.materials),
        "steps": problem.rows,
        "history": {name: [float(column.min()), float(column.max())] for name, column in problem.history.items()},
        "free_unknowns": _free_unknowns(problem),
    }


def _store(path: Path) -> dict[str, Any]:
    from plasolver.io.store import Store

    store = Store.open(path)
    found = store.validate()
    complete = all(found[split]["problems"] == count for split, count in store.counts.items())
    return {"kind": "store", "settings": store.settings, "planned": store.counts, "found": found, "complete": complete}


def _result(path: Path) -> dict[str, Any]:
    from plasolver.io.results import read_arrays

    arrays = read_arrays(path if path.name == "result.zarr" else path / "result.zarr")
    return {"kind": "result", "arrays": {name: list(array.shape) for name, array in arrays.items()}}


def _model(path: Path) -> dict[str, Any]:
    from plasolver.operators.model_file import load_model

    operator = load_model(path)
    weights = sum(weight.numel() for weight in operator.parameters())
    return {
        "kind": "model",
        **operator.hyperparameters,
        "weights": weights,
        "origin": operator.origin,
        "ranges": operator.ranges,
    }


def _checkpoint(path: Path) -> dict[str, Any]:
    from plasolver.training.checkpoints import read_checkpoint

    checkpoint = read_checkpoint(path)
    return {"kind": "checkpoint", "updates": checkpoint["global_step"], **checkpoint["run"]}


def _free_unknowns(problem: Problem) -> int:
    """The number of nodal displacements that no support or constraint determines, in the first row."""
    table = problem.loading.equations
    determined = table.elimination(0).dependent[: table.unknowns.nodal] if table else problem.loading.fixed
    return int((~determined).sum())
