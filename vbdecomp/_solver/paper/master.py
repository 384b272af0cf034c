"""The function eta of (11): its value, derivatives and Newton step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._base.arrays import Array, Indices
from ..._base.seam import Seam
from ..._cones.barriers import Barrier
from ..._model.problem import Problem
from ..._model.symmetric import packed_size
from . import tuning
from .equations import FreeProblem, Part
from .stages import FirstStage, Subproblems, unpacking


class Newton(NamedTuple):
    """A Newton step of eta / mu. `move` is `dy` in the basis of the derivatives that gave it.

    `exact_move` is `move`, unless the Hessian is that of (17).
    """

    mu: float
    delta: float
    gradient: Array
    dy: Array
    move: Array
    exact_move: Array


class Place(NamedTuple):
    """A batch's part, and its scenarios' positions in that part and in the problem."""

    part: int
    members: Indices
    scenarios: Indices


class Master:
    """Holds y and every scenario's x, which here are the variables that `free` leaves free.

    Near the boundary the Hessian's condition number passes 1e16. So derivatives are taken along
    the rows of `basis`, in which the last Hessian was the identity.
    """

    def __init__(
        self, problem: Problem, barrier: Barrier, literal: bool, threads: int, seam: Seam
    ) -> None:
        self.problem, self.seam, self._literal = problem, seam, literal
        self.free = free = FreeProblem(problem, seam)
        self.cost, size = free.free_cost, len(free.free_cost)
        self.first = FirstStage(free.parts[0].reduced, barrier)
        self.batches: list[Subproblems] = []
        self.places: list[Place] = []
        for index, part in enumerate(free.parts[1:], 1):
            for members, batch, cost, quadratic in part.batches(free.origin, free.directions):
                self.batches.append(Subproblems(batch, cost, quadratic, barrier, threads))
                self.places.append(Place(index, members, part.scenarios[members]))
        own = [problem.scenarios, sum(item.parameter * len(item.cost) for item in self.batches)]
        own.append(any(part.quadratic for part in free.parts))
        scenarios, parameter, quadratics = seam.sum(np.array(own, float))
        self.scenarios, self.is_quadratic = int(scenarios), bool(quadratics or free.quadratic)
        # The duality gap on the path is mu times this: the paper's c1 m1 + K c2 m2.
        self.parameter = float(self.first.parameter + parameter)
        self.y, self._basis = np.zeros(size), np.eye(size)
        self._next_basis, self._unpacking = self._basis, unpacking(size)

    @property
    def first_stage(self) -> Array:
        """The user's y."""
        return self.free.origin + self.y @ self.free.directions

    def variables(self) -> list[Array]:
        """The user's x in each part."""
        tables, y = [np.zeros(part.cost.shape) for part in self.free.parts], self.first_stage
        for item, (part, members, _) in zip(self.batches, self.places, strict=True):
            tables[part][members, : item.oracle.own] = item.values
        pairs = zip(self.free.parts, tables, strict=True)
        return [part.recourse.at(v, y) if v.size else v for part, v in pairs]

    def duals(self, newton: Newton) -> list[Array]:
        """Those of each part's inequalities, at the end of the latest Newton step."""
        tables = [self.first.duals(newton.mu, newton.exact_move)]
        tables += [np.zeros((len(part.cost), part.form.height)) for part in self.free.parts[1:]]
        for item, (part, members, _) in zip(self.batches, self.places, strict=True):
            tables[part][members] = item.duals(newton.mu, newton.exact_move)
        return tables

    def start_at(self, y: Array, recourse: list[Array]) -> float:
        """Take a strictly feasible point; return the size that costs have around it."""
        self.y = y
        for item, x in zip(self.batches, recourse, strict=True):
            item.oracle.write(item.oracle.values, x)
        size = self._total_cost(_cost_size) or 1.0
        for item in self.batches:
            item.mu = size / max(self.parameter, 1.0)
        return size

    def _total_cost(self, price: Callable[[Part | FreeProblem, Array], float]) -> float:
        pairs = zip(self.free.parts, self.variables(), strict=True)
        own = np.array([sum(price(part, x) for part, x in pairs)], float)
        return float(price(self.free, self.first_stage[None]) + self.seam.sum(own)[0])

    def solve_subproblems(self, mu: float) -> int | None:
        """Solve (12) at y. If that fails in a batch of this process, return which."""
        for index, item in enumerate(self.batches):
            item.oracle.place(self.y)
            if not item.solve(mu):
                return index
        return None

    def derivatives(self, mu: float) -> tuple[Array, Array, Array] | None:
        """Of eta / mu at y: the gradient, the Hessian, and the Hessian that was asked for.

        None if y or an x is outside its cone, or a subproblem has no minimiser.
        """
        size, self._basis = len(self.y), self._next_basis
        for term in (self.first, *self.batches):
            term.oracle.turn(self._basis)
        self.first.oracle.place(self.y)
        first = self.first.derivatives()
        totals = np.zeros(1 + size + packed_size(size))
        literal = np.zeros((size, size))
        failed = first is None or self.solve_subproblems(mu) is not None
        for item in () if failed else self.batches:
            reduced = item.reduce()
            if reduced is None:
                failed = True
                break
            totals[1:] += reduced
            if self._literal:
                literal += item.literal_hessian()
        totals[0] = failed
        totals = self.seam.sum(totals)
        if first is None or totals[0] or not np.isfinite(totals).all():
            return None
        slope, curvature = self.cost, first[1]
        if quadratic := self.free.free_quadratic:
            slope = slope + quadratic.matrix[0] @ self.y
            curvature = curvature + self._basis @ quadratic.matrix[0] @ self._basis.T / mu
        gradient = self._basis @ slope / mu + first[0] + totals[1 : 1 + size]
        hessian = curvature + totals[1 + size :][self._unpacking]
        if not self._literal:
            return gradient, hessian, hessian
        return gradient, hessian, curvature + self.seam.sum(literal.ravel()).reshape(size, size)

    def value(self, mu: float) -> float:
        """eta, once `derivatives` has solved the subproblems."""
        own = sum(item.c * item.oracle.barrier_values().sum() for item in self.batches)
        first = self.first.c * self.first.oracle.barrier_values()[0]
        barriers = first + self.seam.sum(np.array([own], float))[0]
        return float(self._total_cost(_cost) + mu * barriers)

    def newton(self, mu: float) -> Newton | None:
        """dy and delta at y. None as in `derivatives`, or if the Hessian is singular."""
        for _ in range(1 + tuning.BASIS_REPAIRS):
            derivatives = self.derivatives(mu)
            if derivatives is None:
                return None
            gradient, hessian, chosen = derivatives
            inverse = _inverse_factor(hessian)
            if inverse is not None:
                break
            shift = tuning.BASIS_SHIFT * np.trace(hessian)
            inverse = _inverse_factor(hessian + shift * np.eye(len(hessian)))
            if inverse is None:
                return None
            self._next_basis = inverse @ self._basis
        else:
            return None
        self._next_basis = inverse @ self._basis
        exact_move = -(inverse @ gradient) @ inverse
        move = exact_move
        if self._literal:
            move = -np.asarray(np.linalg.lstsq(chosen, gradient)[0], float)
        delta = float(np.sqrt(abs(gradient @ move)))
        if not np.isfinite(delta):
            return None
        return Newton(mu, delta, gradient, move @ self._basis, move, exact_move)

    def barrier_delta(self, newton: Newton) -> float:
        """Once the batches have aimed: delta without the quadratic costs' share of the Hessian.

        Newton's method is exact on that share. Damped for it too, a step would take only one off
        delta, however far the minimum is.
        """
        if not self.is_quadratic:
            return newton.delta
        own = sum(item.quadratic_along(newton.dy) for item in self.batches)
        total = self.seam.sum(np.array([own], float))[0]
        if quadratic := self.free.free_quadratic:
            total += quadratic.total(newton.dy[None])
        return float(np.sqrt(max(newton.delta**2 - 2 * total / newton.mu, 0.0)))

    def slope(self, newton: Newton, dy: Array) -> float:
        """The derivative of eta / mu along dy, where `newton` is the latest step."""
        return float(newton.gradient @ lapack.dgesv(self._basis.T, dy)[2])


def _cost(stage: Part | FreeProblem, x: Array) -> float:
    return float(np.vdot(stage.cost, x)) + (stage.quadratic.total(x) if stage.quadratic else 0.0)


def _cost_size(stage: Part | FreeProblem, x: Array) -> float:
    size = float(np.vdot(abs(stage.cost), 1 + abs(x)))
    if stage.quadratic:
        size += stage.quadratic._replace(matrix=abs(stage.quadratic.matrix)).total(1 + abs(x))
    return size


def _inverse_factor(matrix: Array) -> Array | None:
    if not matrix.size:
        return matrix
    # On a small matrix, NumPy's wrappers take several times as long as LAPACK.
    factor, failed = lapack.dpotrf(matrix, lower=True)
    inverse = lapack.dtrtri(factor, lower=True)[0]
    return None if failed or not np.isfinite(inverse).all() else inverse
