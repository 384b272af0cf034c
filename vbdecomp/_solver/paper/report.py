"""How good the paper's rules' point is on the user's data, and that point in the user's terms."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._model.point import Point, zero_point
from ..._model.result import Residuals
from ..algorithm import Measures
from . import tuning
from .master import Master, Newton


class Snapshot(NamedTuple):
    """The user's y, and each part's variables and duals in the rows of its conic form."""

    y: Array
    variables: list[Array]
    duals: list[Array]


def measure(master: Master, newton: Newton, cost_size: float) -> tuple[Measures, Snapshot]:
    """Find the duals that go with the latest Newton step, and judge them.

    The kernels have just factored every slack, so only rows outside the barrier can be violated.
    The stricter error ignores the offset, does not take small costs for small errors, and does not
    let the dual residual cancel against the gap.
    """
    problem, free, seam = master.problem, master.free, master.seam
    y, variables, duals = master.first_stage, master.variables(), master.duals(newton)
    gradients = [part.gradient(x) for part, x in zip(free.parts, variables, strict=True)]
    slope = free.gradient(y)
    left = abs(free.complete_duals(slope, gradients, duals))
    largest = np.maximum(abs(free.cost), abs(slope - free.cost)) if free.quadratic else abs(slope)
    primal, dual = 0.0, left.max(initial=0.0) / (1 + largest.max(initial=0.0))
    # The cost, the dual objective, and the cost that the dual residual leaves unpriced.
    sums = np.zeros((len(free.parts), 3))
    for part, x, gradient, z, own in zip(
        free.parts, variables, gradients, duals, sums, strict=True
    ):
        own[1] = -(part.rows.constant[:, 0] * z).sum()
        if x.size:
            residual, largest = abs(part.dual_residual(gradient, z)), part.largest_cost
            own[0], own[2] = np.vdot(part.cost, x), np.vdot(residual, abs(x))
            if part.quadratic:
                own += part.quadratic.total(x) * np.array([1, -1, 0])
                largest = np.maximum(largest, abs(gradient - part.cost).max(axis=1))
            least = tuning.LEAST_WEIGHT / master.scenarios
            scale = np.maximum(problem.probabilities[part.scenarios], least)
            dual = np.maximum(dual, (residual / (scale + largest)[:, None]).max())
        if not part.reduced.live.all():
            miss = -part.rows.at(x, y) * ~part.reduced.live
            miss[:, : part.form.equations] = abs(miss[:, : part.form.equations])
            primal = np.maximum(primal, (miss / np.maximum(part.rows.terms(x, y), 1.0)).max())
    primal, dual = seam.max(np.fmin([abs(primal), dual], np.inf))
    cost, bound, unpriced = sums[0] + seam.sum(sums[1:].sum(axis=0))
    squares = free.quadratic.total(y[None]) if free.quadratic else 0.0
    cost, bound = cost + free.cost @ y + squares, bound - squares
    objective = float(free.sign * cost + problem.offset)
    gap = abs(cost - bound) / max(1.0, abs(objective))
    doubt = abs(cost - bound) + left @ abs(y) + unpriced
    lenient = float(max(primal, dual, gap))
    error = float(max(lenient, doubt / gap_unit(float(cost), cost_size)))
    uncertainty = float(max(lenient, tuning.DOUBT_SAFETY * doubt / max(1.0, abs(objective))))
    if not np.isfinite(dual + doubt):
        dual = lenient = error = uncertainty = np.inf
    bound = float(free.sign * bound + problem.offset)
    residuals = Residuals(float(primal), float(dual), float(gap))
    measures = Measures(objective, bound, residuals, error, lenient, uncertainty)
    return measures, Snapshot(y, variables, duals)


def gap_unit(cost: float, cost_size: float) -> float:
    """What the stricter gap is relative to."""
    return max(abs(cost), min(1.0, cost_size))


def point(master: Master, kept: Snapshot | None) -> Point:
    origin = zero_point(master.problem)
    if kept is None:
        return origin
    tables = zip(master.free.parts, [kept.y[None], *kept.variables[1:]], kept.duals, strict=True)
    points = (part.form.point(x, z) for part, x, z in tables)
    return tuple(next(points) if len(zeros.values) else zeros for zeros in origin)
