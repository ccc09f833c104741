"""An operator that answers by minimising over its modes."""

from itertools import chain, pairwise

import numpy as np

from plasolver.mechanics.problem import Problem
from plasolver.operators.operator import Operator
from plasolver.operators.subspace.system import ReducedSystem
from plasolver.operators.subspace.trajectory import Trajectory
from plasolver.solvers.guesses import ConvergedHistory, InitialGuess, default_guess, extrapolation_factor
from plasolver.solvers.linear.stiffness import Vector
from plasolver.solvers.system import Load, System


class SubspaceOperator(Operator):
    def reduced_system(self, problem: Problem, use_network: bool = True) -> ReducedSystem:
        """The equations in the modes. They serve every problem that differs from this one only in its history."""
        raise NotImplementedError

    def prepare(self, problem: Problem, system: System | None = None) -> Problem:
        self.check_problem(problem)
        return problem

    def rollout(self, problem: Problem, use_network: bool = True) -> Trajectory:
        return Trajectory(self.reduced_system(problem, use_network), problem)

    def initial_guess(self, problem: Problem) -> InitialGuess:
        """The operator's increment, plus what it missed in the last step as far as the load repeats that step."""
        displacements = chain.from_iterable(Trajectory(self.reduced_system(problem), problem).displacements())
        increments = ((after - before).ravel() for before, after in pairwise(chain([np.zeros(())], displacements)))
        last = np.zeros(problem.mesh.points.size)

        def predicted(system: System, history: ConvergedHistory, load: Load) -> Vector:
            nonlocal last
            if (increment := next(increments, None)) is None:
                return default_guess(system, history, load)
            factor = extrapolation_factor(load - history.load, history.load_increment, system.load_metric)
            missed, last = history.displacement_increment - last, increment
            return history.last.displacement + increment + factor * missed

        return predicted
