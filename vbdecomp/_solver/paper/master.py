"""The function eta of (11): its value, derivatives and Newton step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._base.arrays import Array
from ..._base.deadline import checkpoint
from ..._cones.barriers import Barrier
from ..._model.symmetric import packed_size, unpack
from .equations import FreeProblem, Part
from .in_slacks import InSlacks, suits_slacks
from .in_variables import InVariables
from .subproblems import Subproblems, Trip, Workers
from .terms import FirstStage, Weighing

# Where rounding hides the Hessian's small eigenvalues, a shift by this share of its trace gives a
# basis in which they show. Each repair gains twelve digits, so two are enough.
BASIS_SHIFT, BASIS_REPAIRS = 1e-12, 2
# The practical c2 is a scenario's probability over the mean one, but at least this, so that delta
# still sees an unlikely scenario. c1 is the root of K: with less, K scenarios press y against the
# first stage's boundary, along which the steps then creep.
LEAST_C2 = 0.1
# The most by which mu changes in one sweep at a fixed y.
LARGEST_JUMP = 10.0


class Style(NamedTuple):
    """What a rule asks of eta.

    `literal` also finds the Hessian of (17). `practical` replaces the paper's c1 and c2. (12) is
    solved once its Newton step changes the scaled slack by no more than `tolerance`.
    """

    literal: bool = False
    practical: bool = False
    tolerance: float = 1e-7


class Evaluation(NamedTuple):
    """eta / mu at (mu, y), with derivatives along the rows of `basis`.

    `push` is the barriers' part of the gradient, and `chosen` the Hessian that was asked for.
    """

    mu: float
    y: Array
    basis: Array
    value: float
    gradient: Array
    push: Array
    hessian: Array
    chosen: Array


class Newton(NamedTuple):
    """The Newton step `dy` from a point. With the Hessian of (17), `exact_dy` is another.

    The Hessian is the identity along the rows of ``inverse @ at.basis``.
    """

    at: Evaluation
    delta: float
    dy: Array
    exact_dy: Array
    inverse: Array

    def slope(self, dy: Array) -> float:
        """The derivative of eta / mu along any dy."""
        return float(self.at.gradient @ lapack.dgesv(self.at.basis.T, dy)[2]) if len(dy) else 0.0

    def tangent(self, mu: float) -> tuple[Array, float]:
        """The step to the path at another mu, to first order; and its length, as delta is.

        The slacks that bind shrink by gamma, and so does the step that would centre them.
        """
        at, gamma = self.at, mu / self.at.mu
        move = -self.inverse @ (gamma * at.gradient - (1 - gamma) * at.push)
        return move @ self.inverse @ at.basis, float(np.linalg.norm(move))


class Master:
    """Holds the accepted mu and y, and every scenario's x. Those are what `free` leaves free.

    Near the boundary the Hessian's condition number passes 1e16. So derivatives are taken along
    the rows of a basis in which the last Hessian was the identity.
    """

    def __init__(self, free: FreeProblem, barrier: Barrier, style: Style, threads: int) -> None:
        self.free, self.problem, self.seam, self._style = free, free.problem, free.seam, style
        size, count = len(free.free_cost), max(free.scenarios, 1)
        c1 = np.array([math.sqrt(count)]) if style.practical else None
        self.first = FirstStage(free.parts[0].reduced, Weighing(barrier, c1))
        self.batches: list[Subproblems] = []
        workers = Workers(threads, {})
        for part in free.parts[1:]:
            batch = part.batch(free.origin, free.directions)
            c2 = np.maximum(count * batch.probabilities, LEAST_C2) if style.practical else None
            terms = Weighing(barrier, c2).terms(batch.inequalities, batch.directions, first=False)
            if suits_slacks(batch) and not style.literal:
                self.batches.append(InSlacks(batch, terms, workers))
            else:
                self.batches.append(InVariables(batch, terms, workers, style.literal))
        own = np.zeros(3 + size)
        for item in self.batches:
            own += [item.parameter, item.offset, item.constant, *item.carried]
        parameter, offset, self._constant, *carried = self.seam.sum(own)
        self._offset, self._cost = free.offset + offset, free.free_cost + carried
        # The duality gap on the path is mu times this: the paper's c1 m1 + K c2 m2.
        self.parameter = float(self.first.parameter + parameter)
        self.mu, self.y, self._basis = math.nan, np.zeros(size), np.eye(size)
        self._unpacking = unpack(np.arange(packed_size(size), dtype=float)).astype(np.intp)
        # After a failed trial, the share of the way that some scenario did not go.
        self.shortfall = 0.0
        # The step to which the batches hold their responses, if they do.
        self._noted: Newton | None = None

    @property
    def first_stage(self) -> Array:
        """The user's y."""
        return self.free.origin + self.y @ self.free.directions

    def variables(self) -> list[Array]:
        """The user's x in each part."""
        y, pairs = self.first_stage, zip(self.free.parts[1:], self.batches, strict=True)
        return [np.zeros((1, 0)), *(part.at(item.values(self.y), y) for part, item in pairs)]

    def duals(self, newton: Newton) -> list[Array]:
        """Those of each part's inequalities, at the end of the accepted point's Newton step."""
        terms, self._noted = (self.first, *self.batches), newton
        return [term.duals(self.mu, self.y, newton.exact_dy) for term in terms]

    def start_at(self, y: Array, recourse: list[Array]) -> None:
        """Take a strictly feasible point, and the mu whose gap is the size of the costs there."""
        self.y = y
        for item, v in zip(self.batches, recourse, strict=True):
            item.start_at(v, y)
        free, pairs = self.free, zip(self.free.parts, self.variables(), strict=True)
        own = sum(_cost_size(part, x, part.probabilities) for part, x in pairs)
        first = _cost_size(free, self.first_stage[None], np.ones(1))
        size = float(first + self.seam.sum(np.array([own], float))[0]) or 1.0
        self.mu = size / max(self.parameter, 1.0)

    def approach(self, mu: float) -> None:
        """Follow the minimisers at y until mu is near. One leap would end beside a boundary."""
        jumps = math.ceil(abs(math.log(mu / self.mu, LARGEST_JUMP)) - 1e-9)
        for left in range(jumps, 1, -1):
            if (at := self.evaluate(self.mu * (mu / self.mu) ** (1 / left), self.y)) is None:
                return
            self.accept(at)

    def evaluate(
        self, mu: float, y: Array, basis: Array | None = None, theta: float = 0.0
    ) -> Evaluation | None:
        """Solve (12) at (mu, y), as a trial. None if y is outside the domain, or if a subproblem
        has no minimiser. `theta` says that y is so far along the accepted point's Newton step."""
        size, basis = len(y), self._basis if basis is None else basis
        value, push, curvature = self.first.derivatives(y, basis)
        self.shortfall = 0.5
        if not math.isfinite(value):
            return None
        totals = np.zeros(1 + 2 * size + packed_size(size))
        literal, shortfall = np.zeros(packed_size(size)), 0.0
        is_noted, self._noted = self._noted is not None and not self._style.literal, None
        trip = Trip(mu, y, self.mu - mu, y - self.y, theta * is_noted)
        for item in self.batches:
            checkpoint()
            totals += item.solve(trip, basis, self._style.tolerance)
            if self._style.literal and isinstance(item, InVariables):
                literal += item.literal_hessian()
            shortfall = max(shortfall, item.shortfall)
        shortfall, totals = self.seam.max(np.array([shortfall]))[0], self.seam.sum(totals)
        if shortfall or not np.isfinite(totals).all():
            self.shortfall = shortfall or 0.5
            return None
        slope, cost = self._cost, self._offset + self._cost @ y
        if quadratic := self.free.free_quadratic:
            slope, cost = slope + quadratic.matrix[0] @ y, cost + quadratic.total(y[None])
            curvature = curvature + basis @ quadratic.matrix[0] @ basis.T / mu
        gradient = basis @ slope / mu + push + totals[1 : 1 + size]
        push = push + totals[1 + size : 1 + 2 * size]
        chosen = hessian = curvature + totals[1 + 2 * size :][self._unpacking]
        if self._style.literal:
            chosen = curvature + self.seam.sum(literal)[self._unpacking]
        value += cost / mu + totals[0] + self._constant
        return Evaluation(mu, y, basis, float(value), gradient, push, hessian, chosen)

    def newton(self, mu: float, y: Array, theta: float = 0.0) -> Newton | None:
        """dy and delta there. None as in `evaluate`, or if the Hessian is singular."""
        basis = self._basis
        for _ in range(1 + BASIS_REPAIRS):
            if (at := self.evaluate(mu, y, basis, theta)) is None:
                return None
            if (inverse := _inverse_factor(at.hessian)) is not None:
                break
            shift = BASIS_SHIFT * np.trace(at.hessian)
            if (inverse := _inverse_factor(at.hessian + shift * np.eye(len(y)))) is None:
                return None
            basis = inverse @ basis
        else:
            return None
        move = exact_move = -(inverse @ at.gradient) @ inverse
        if self._style.literal:
            move = -np.asarray(np.linalg.lstsq(at.chosen, at.gradient)[0], float)
        delta = math.sqrt(abs(at.gradient @ move))
        if not math.isfinite(delta):
            return None
        return Newton(at, delta, move @ basis, exact_move @ basis, inverse)

    def accept(self, at: Evaluation, inverse: Array | None = None) -> None:
        """Move to the latest trial. The `inverse` of its `Newton` step gives the next basis."""
        for item in self.batches:
            item.accept()
        self.mu, self.y = at.mu, at.y
        self._basis = at.basis if inverse is None else inverse @ at.basis

    def barrier_delta(self, newton: Newton) -> float:
        """At the accepted point: delta without the quadratic costs' share of the Hessian.

        Newton's method is exact on that share. Damped for it too, a step would take only one off
        delta, however far the minimum is.
        """
        if not self.free.is_quadratic:
            return newton.delta
        if self._noted is not newton or self._style.literal:
            self.duals(newton._replace(exact_dy=newton.dy))
        own = sum(item.quadratic_along(newton.dy) for item in self.batches)
        total = self.seam.sum(np.array([own], float))[0]
        if quadratic := self.free.free_quadratic:
            total += quadratic.total(newton.dy[None])
        return float(np.sqrt(max(newton.delta**2 - 2 * total / self.mu, 0.0)))


def _cost_size(stage: Part | FreeProblem, x: Array, probabilities: Array) -> float:
    sizes = stage.units + abs(x)
    total = float(probabilities @ (abs(stage.cost) * sizes).sum(axis=1))
    if quadratic := stage.quadratic:
        total += quadratic._replace(matrix=abs(quadratic.matrix)).total(sizes)
    return total


def _inverse_factor(matrix: Array) -> Array | None:
    if not matrix.size:
        return matrix
    # On a small matrix, NumPy's wrappers take several times as long as LAPACK.
    factor, failed = lapack.dpotrf(matrix, lower=True)
    inverse = lapack.dtrtri(factor, lower=True)[0]
    return None if failed or not np.isfinite(inverse).all() else inverse
