"""The plate in NGSolve, with the algorithm of our own solver: radial return, and L-BFGS on the elastic Cholesky factor.

It runs in a process of its own, because NGSolve brings its own BLAS, and it imports nothing of Plasolver:

    python -m benchmarks.ngsolve_plate {form,matrix} PROBLEM.npz RESULT.npz

`form` states the internal force as a compiled weak form, as NGSolve's manual does, and needs a C++ compiler.
`matrix` assembles the strain operator once, and does the radial return in NumPy.
The seconds are this process's own, so they leave out the compiler's.
"""

import sys
import time
from collections import deque
from contextlib import nullcontext
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.comp import IntegrationRuleSpace

MEMORY = 12
MAX_ITERATIONS = 2000


class Plate:
    """Plane strain, with linear isotropic hardening. The plastic strain has the components xx, yy and xy."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.G, self.K, self.yield_stress, self.H = given["material"].tolist()
        grid = netgen.meshing.Mesh(dim=2)
        grid.AddPoints(given["points"])
        grid.AddElements(dim=2, index=grid.AddRegion("plate", dim=2), data=given["cells"].astype(np.int32), base=0)
        self.mesh = ng.Mesh(grid)
        self.space, self.points = ng.VectorH1(self.mesh, order=1), IntegrationRuleSpace(self.mesh, order=1)
        self.dx = ng.dx(intrules=self.points.GetIntegrationRules())
        self.u = ng.GridFunction(self.space)
        trial, test = (ng.Sym(ng.Grad(function)) for function in self.space.TnT())
        stress = 2 * self.G * trial + (self.K - 2 * self.G / 3) * ng.Trace(trial) * ng.Id(2)
        self.stiffness = ng.BilinearForm(ng.InnerProduct(stress, test) * self.dx, symmetric=True).Assemble().mat


class FormPlate(Plate):
    def __init__(self, given: dict[str, Any]) -> None:
        super().__init__(given)
        self.old, self.new = (ng.GridFunction(self.points**4) for _ in range(2))
        trial, test = self.space.TnT()
        virtual_work = ng.InnerProduct(self._update(ng.Grad(trial))[0], ng.Grad(test))
        self.form = ng.BilinearForm(self.space, nonassemble=True)
        self.form += virtual_work.Compile(realcompile=True, wait=True, maxderiv=0) * self.dx
        self.state = self._update(ng.Grad(self.u))[1].Compile(realcompile=True, wait=True, maxderiv=0)

    def internal_force(self, out: Any) -> None:
        self.form.Apply(self.u.vec, out)

    def commit(self) -> None:
        self.new.Interpolate(self.state)
        self.old.vec.data = self.new.vec

    def _update(self, du: Any) -> tuple[Any, Any]:
        G, old, volume = self.G, self.old, du[0, 0] + du[1, 1]
        a, b = du[0, 0] - volume / 3 - old[0], du[1, 1] - volume / 3 - old[1]
        c = 0.5 * (du[0, 1] + du[1, 0]) - old[2]
        mises = ng.sqrt(12 * G * G * (a * (a + b) + b * b + c * c) + 1e-30)
        overstress = mises - self.yield_stress - self.H * old[3]
        multiplier = ng.IfPos(overstress, overstress * (1 / (3 * G + self.H)), 0)
        plastic = 3 * G * multiplier / mises
        secant, mean = 2 * G * (1 - plastic), self.K * volume
        stress = ng.CF((secant * a + mean, secant * c, secant * c, secant * b + mean), dims=(2, 2))
        return stress, old + ng.CF((plastic * a, plastic * b, plastic * c, multiplier))


class MatrixPlate(Plate):
    def __init__(self, given: dict[str, Any]) -> None:
        super().__init__(given)
        strains = self.points**3
        du, test = ng.Grad(self.space.TrialFunction()), strains.TestFunction()
        strain = ng.CF((du[0, 0], du[1, 1], 0.5 * (du[0, 1] + du[1, 0])))
        weighted = ng.BilinearForm(trialspace=self.space, testspace=strains)
        weighted += ng.InnerProduct(strain, test).Compile() * self.dx
        self.B = weighted.Assemble().mat.DeleteZeroElements(0.0)
        self.B_transposed = self.B.CreateTranspose()
        self.weights = ng.LinearForm(self.points.TestFunction() * self.dx).Assemble().vec.FV().NumPy().copy()
        self.field = self.B.CreateColVector()
        self.values, self.inverse_weights = self.field.FV().NumPy().reshape(3, -1), 1 / self.weights
        self.plastic_strain, self.deviator = np.zeros((2, *self.values.shape))
        self.flow_stress = np.full(len(self.weights), self.yield_stress)

    def internal_force(self, out: Any) -> None:
        G, values, deviator = self.G, self.values, self.deviator
        self.B.Mult(self.u.vec, self.field)
        values *= self.inverse_weights
        volume = values[0] + values[1]
        np.subtract(values, self.plastic_strain, out=deviator)
        deviator[:2] -= volume * (1 / 3)
        a, b, c = deviator
        self.mises = np.sqrt(12 * G * G * (a * (a + b) + b * b + c * c) + 1e-30)
        self.plastic = np.maximum(1 - self.flow_stress / self.mises, 0) * (3 * G / (3 * G + self.H))
        np.multiply(deviator, 2 * G * (1 - self.plastic), out=values)
        values[:2] += self.K * volume
        values[2] *= 2
        self.B_transposed.Mult(self.field, out)

    def commit(self) -> None:
        self.plastic_strain += self.plastic * self.deviator
        self.flow_stress += self.H / (3 * self.G) * self.plastic * self.mises


def solve(plate: FormPlate | MatrixPlate, given: dict[str, Any]) -> np.ndarray:
    """The last displacement. NGSolve numbers all x components first."""
    is_fixed, tolerance = given["fixed"].T.ravel(), float(given["tolerance"])
    fixed = np.flatnonzero(is_fixed)
    factor = plate.stiffness.Inverse(ng.BitArray((~is_fixed).tolist()), inverse="sparsecholesky")
    force, correction = plate.u.vec.CreateVector(), plate.u.vec.CreateVector()
    u, r, z = (vector.FV().NumPy() for vector in (plate.u.vec, force, correction))
    u[:] = given["pattern"].T.ravel() * is_fixed
    force.data = plate.stiffness * plate.u.vec
    correction.data = factor * force
    elastic_response, largest_force = u - z, 0.0
    u[:] = 0

    def equilibrate() -> None:
        nonlocal largest_force
        pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=MEMORY)
        last = None
        for _ in range(MAX_ITERATIONS):
            plate.internal_force(force)
            largest_force = max(largest_force, r @ r)
            r[fixed] = 0
            if r @ r <= tolerance**2 * largest_force:
                return
            if last is not None:
                y = last - r
                pairs.append((z.copy(), y, y @ z))
            last, coefficients = r.copy(), []
            for s, y, curvature in reversed(pairs):
                coefficients.append(s @ r / curvature)
                r[:] = r - coefficients[-1] * y
            factor.Mult(force, correction)
            for s, y, curvature in pairs:
                np.add(z, (coefficients.pop() - y @ z / curvature) * s, out=z)
            np.subtract(u, z, out=u)
        raise RuntimeError("NGSolve did not converge")

    increment, previous = np.zeros_like(u), 0.0
    for change in np.diff(given["factors"], prepend=0):
        start = u.copy()
        u += increment * (change / previous) if change * previous > 0 else change * elastic_response
        equilibrate()
        plate.commit()
        increment, previous = u - start, change
    return u.reshape(2, -1).T


def main(variant: str, problem: str, result: str) -> None:
    given = dict(np.load(problem))
    threads = int(given["threads"])
    ng.SetNumThreads(threads)
    began = time.process_time()
    with ng.TaskManager() if threads > 1 else nullcontext():
        plate = FormPlate(given) if variant == "form" else MatrixPlate(given)
        set_up, solving = time.process_time() - began, time.perf_counter()
        displacement = solve(plate, given)
    seconds = time.process_time() - began if threads == 1 else set_up / threads + time.perf_counter() - solving
    np.savez(result, seconds=seconds, displacement=displacement)


if __name__ == "__main__":
    main(*sys.argv[1:])
