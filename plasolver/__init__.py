"""Elastoplastic analysis by finite elements, by a neural operator, or by both.

The names in `__all__` are the public interface. They load on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "errors": ("ConvergenceError", "InputError", "InputWarning"),
    "io.meshes": ("read_mesh",),
    "io.problem_file": ("read_problem",),
    "io.tables": ("read_columns", "read_hardening"),
    "mechanics.conditions": ("Centrifugal", "Displacement", "Force", "Moment", "Pressure", "Scaled", "Traction"),
    "mechanics.constraints": ("Coupling", "Equation", "Periodic", "Tie"),
    "materials.j2": ("J2",),
    "materials.law": ("Law",),
    "materials.properties": ("Properties",),
    "tensors": ("deviator", "tensor_norm"),
    "materials.hardening": ("Hardening", "Linear", "Saturating", "Tabulated"),
    "mechanics.material": ("Material",),
    "mechanics.mesh": ("Mesh",),
    "mechanics.problem": ("Problem",),
    "mechanics.solution": ("Solution",),
    "operators.model_file": ("load_model", "save_model"),
    "studies.running": ("run_study",),
    "workflows.calibrating": ("calibrate",),
    "workflows.comparing": ("compare",),
    "workflows.evaluating": ("evaluate",),
    "workflows.generating": ("draw_problem", "generate"),
    "workflows.inspecting": ("inspect",),
    "workflows.predicting": ("predict",),
    "workflows.reducing": ("reduce",),
    "workflows.saving": ("write_results",),
    "workflows.solving": ("solve",),
    "workflows.training": ("train",),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'plasolver' has no attribute {name!r}")
    return getattr(import_module(f"plasolver.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
