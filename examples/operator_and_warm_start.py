"""One problem by three methods: finite elements, the shipped operator alone, and the solver started from it.

A thick pipe is pressed until a part of its wall yields, and released. It unloads elastically, so its bore springs back
by Lame's displacement for the peak pressure. The warm start converges to the solver's answer. The operator is only
close to it, and estimates its own error.
"""

from pathlib import Path

import numpy as np

import plasolver as ps

PIPE = Path(__file__).parents[1] / "data/examples/pipe/pipe.yaml"


def main() -> dict[str, float]:
    problem = ps.read_problem(PIPE)
    solutions = {method: ps.solve(problem, method, solver="newton") for method in ("fem", "warm", "operator")}

    bore, peak = np.abs(problem.mesh.points - [50, 0]).sum(1).argmin(), problem.history["p"].argmax()
    spring_back = {}
    for method, solution in solutions.items():
        spring_back[method] = solution.displacement[peak, bore, 0] - solution.displacement[-1, bore, 0]
        error = np.linalg.norm(solution.mises - solutions["fem"].mises) / np.linalg.norm(solutions["fem"].mises)
        iterations = solution.summary.iterations
        print(f"{method}: spring-back {spring_back[method]:.5f} mm, Mises error {error:.2%}, {iterations} iterations")
    print(f"Lame: spring-back {1.3 * 320 * 50 / 200e3 * (0.4 * 50**2 + 100**2) / (100**2 - 50**2):.5f} mm")
    print(f"the operator's estimate of its Mises error: {solutions['operator'].summary.estimated_error:.2%}")
    return spring_back


if __name__ == "__main__":
    main()
