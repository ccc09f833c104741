"""What only the finite element solver can do."""

from plasolver.errors import InputError
from plasolver.materials.chaboche import Chaboche
from plasolver.mechanics.problem import Problem


def check_scope(problem: Problem, user: str = "a model") -> None:
    """Refuse, by name, each part of `problem` that `user` would otherwise get wrong."""
    parts = {
        "`analysis: axisymmetric`": problem.analysis == "axisymmetric",
        "`element: incompatible`": problem.element == "incompatible",
        "`temperature`": problem.loading.thermal_strain,
        "`constraints`": problem.constraints,
        "`reference_points`": problem.reference_points,
        "supports with `normal`, `rows` or `hold`": problem.loading.equations
        and not problem.constraints
        and not problem.reference_points,
    }
    if found := [name for name, is_used in parts.items() if is_used]:
        raise InputError(f"{user} cannot follow {' or '.join(found)}. Use the method fem.")


def check_potential(problem: Problem, user: str = "an operator with a network") -> None:
    """`check_scope`, for a `user` that also rests on the incremental potential."""
    check_scope(problem, user)
    if any(isinstance(law, Chaboche) for law in problem.body.material.laws):
        raise InputError(
            f"{user} cannot follow `backstress`, since Chaboche's law has no incremental potential. Use the method "
            "fem, or build a model with plasolver reduce."
        )
