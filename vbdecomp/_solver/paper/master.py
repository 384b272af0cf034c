"""The function eta of (11): its value, derivatives and Newton step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..._base.arrays import Array, Indices
from ..._base.seam import Seam
from ..._cones.barriers import Barrier
from ..._cones.derivatives import balanced, ranks
from ..._cones.inequalities import Inequalities, inequalities_of
from ..._model.problem import Problem
from ..._model.symmetric import packed_size, unpack
from .stages import FirstStage, Subproblems

BASIS_REPAIRS = 2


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


class Master:
    """Holds y and every scenario's x, for the problem written as a minimisation.

    Near the boundary the Hessian's condition number passes 1e16. So derivatives are taken along
    the rows of `basis`, in which the last Hessian was the identity.
    """

    def __init__(
        self, problem: Problem, barrier: Barrier, literal: bool, threads: int, seam: Seam
    ) -> None:
        self.problem, self.seam, self._literal = problem, seam, literal
        self.sign = 1.0 if problem.sense == "min" else -1.0
        self.cost = self.sign * problem.first.cost
        size = problem.first.size
        self.first = FirstStage(_first_batch(problem), barrier)
        self.batches: list[Subproblems] = []
        self.places: list[tuple[int, Indices]] = []  # a batch's group, and its scenarios
        for group, (stage, indices) in enumerate(problem._groups):
            for batch in inequalities_of(stage, len(indices), size) if len(indices) else ():
                scenarios = indices[batch.members]
                cost = self.sign * problem.probabilities[scenarios, None] * batch.stage.cost
                self.batches.append(Subproblems(batch, cost, barrier, threads))
                self.places.append((group, scenarios))
        own = [problem.scenarios, sum(item.parameter * len(item.cost) for item in self.batches)]
        scenarios, parameter = seam.sum(np.array(own, float))
        self.scenarios = int(scenarios)
        # The duality gap on the path is mu times this: the paper's c1 m1 + K c2 m2.
        self.parameter = float(self.first.parameter + parameter)
        self.y, self._basis = np.zeros(size), np.eye(size)
        self._next_basis = self._basis

    def start_at(self, y: Array, recourse: list[Array]) -> float:
        """Take a strictly feasible point; return the size that costs have around it."""
        self.y = y
        pairs = list(zip(self.batches, recourse, strict=True))
        own = sum(float(np.sum(abs(item.cost) * (1 + abs(x)))) for item, x in pairs)
        size = float(abs(self.cost) @ (1 + abs(y)) + self.seam.sum(np.array([own], float))[0])
        size = size or 1.0
        for item, x in pairs:
            item.start_at(x, size / max(self.parameter, 1.0))
        return size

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
        gradient = self._basis @ self.cost / mu + first[0] + totals[1 : 1 + size]
        hessian = first[1] + unpack(totals[1 + size :])
        if not self._literal:
            return gradient, hessian, hessian
        return gradient, hessian, first[1] + self.seam.sum(literal.ravel()).reshape(size, size)

    def value(self, mu: float) -> float:
        """eta, once `derivatives` has solved the subproblems."""
        own = sum(
            np.sum(item.cost * item.values) + mu * item.c * item.oracle.barrier_values().sum()
            for item in self.batches
        )
        first = self.cost @ self.y + mu * self.first.c * self.first.oracle.barrier_values()[0]
        return float(first + self.seam.sum(np.array([own], float))[0])

    def newton(self, mu: float) -> Newton | None:
        """dy and delta at y. None as in `derivatives`, or if the Hessian is singular."""
        for _ in range(1 + BASIS_REPAIRS):
            derivatives = self.derivatives(mu)
            if derivatives is None:
                return None
            gradient, hessian, chosen = derivatives
            inverse = _inverse_factor(hessian)
            if inverse is not None:
                break
            # Rounding hid the small eigenvalues; they show once the large ones are scaled down.
            inverse = _inverse_factor(hessian + 1e-12 * np.trace(hessian) * np.eye(len(hessian)))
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

    def slope(self, newton: Newton, dy: Array) -> float:
        """The derivative of eta / mu along dy, where `newton` is the latest step."""
        return float(newton.gradient @ np.linalg.solve(self._basis.T, dy))


def _inverse_factor(matrix: Array) -> Array | None:
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return None
    return inverse if np.isfinite(inverse).all() else None


def _first_batch(problem: Problem) -> Inequalities:
    """V1 measures volume over the directions that the first stage's own constraints see."""
    (batch,) = inequalities_of(problem.first, 1, 0)
    rank = int(ranks(batch.own)[0])
    independent = np.arange(rank)
    if 0 < rank < problem.first.size:
        independent = np.sort(qr(balanced(batch.own[0]).T, mode="r", pivoting=True)[1][:rank])
    return replace(batch, own=batch.own[:, independent], linked=batch.own)
