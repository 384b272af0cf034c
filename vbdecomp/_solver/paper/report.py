"""How good the paper's rules' point is on the user's data, and that point in the user's terms."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._cones.inequalities import times, total_times
from ..._kernels.runtime.blas import one_thread
from ..._model.point import Point, zero_point
from ..._model.result import Residuals
from ..adaptive.measures import LENIENCE, SMALL_OBJECTIVE
from ..algorithm import Measures
from .master import Master, Newton

# The dual residual's effect on the bound is known only at this point, not at the optimum.
DOUBT_SAFETY = 2.0
# A dual residual is judged beside its scenario's probability, but this share of the mean at least.
LEAST_WEIGHT = 1e-8


class Solution(NamedTuple):
    """Each part's variables and duals in the rows of its conic form, and y's dual residual."""

    variables: list[Array]
    duals: list[Array]
    residual: Array


def _solution(master: Master, newton: Newton) -> Solution:
    variables, duals = master.variables(), master.duals(newton)
    slope = master.free.gradient(master.first_stage)
    return Solution(variables, duals, master.free.complete_duals(slope, variables, duals))


@one_thread()
def measure(master: Master, newton: Newton) -> Measures:
    """Find the duals that go with the latest Newton step, and judge them.

    The kernels have just factored every slack, so only rows outside the barrier can be violated.
    The stricter error ignores the offset, does not take small costs for small errors, and does not
    let the dual residual cancel against the gap.
    """
    problem, free, seam = master.problem, master.free, master.seam
    y, (variables, duals, left) = master.first_stage, _solution(master, newton)
    slope, left = free.gradient(y), abs(left)
    largest = np.maximum(abs(free.cost), abs(slope - free.cost)) if free.quadratic else abs(slope)
    primal, dual = 0.0, left.max(initial=0.0) / (1 + largest.max(initial=0.0))
    # The cost, the dual objective, and the cost that the dual residual leaves unpriced.
    sums = np.zeros((len(free.parts), 3))
    for part, x, z, own in zip(free.parts, variables, duals, sums, strict=True):
        own[1] = -total_times(z, part.rows.constant)[0]
        if x.size:
            residual, largest = abs(part.dual_residual(x, z)), abs(part.cost).max(axis=1)
            own[0], own[2] = part.total_cost(x), np.vdot(residual, abs(x))
            if part.quadratic:
                own[1] -= part.quadratic.total(x)
                largest = np.maximum(largest, abs(times(x, part.quadratic.matrix)).max(axis=1))
            chances = part.probabilities
            residual /= (np.maximum(chances, LEAST_WEIGHT / free.scenarios) + chances * largest)[:, None]
            dual = np.maximum(dual, residual.max())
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
    error = float(max(lenient, doubt / gap_unit(float(cost), master)))
    lenient = max(lenient, error / LENIENCE)
    uncertainty = float(max(lenient, DOUBT_SAFETY * doubt / max(1.0, abs(objective))))
    if not np.isfinite(dual + doubt):
        dual = lenient = error = uncertainty = np.inf
    bound = float(free.sign * bound + problem.offset)
    residuals = Residuals(float(primal), float(dual), float(gap))
    return Measures(objective, bound, residuals, error, lenient, uncertainty)


def gap_unit(cost: float, master: Master) -> float:
    """What the stricter gap is relative to."""
    return max(abs(cost), min(1.0, SMALL_OBJECTIVE * master.free.cost_unit))


def point(master: Master, newton: Newton) -> Point:
    """The accepted one, which has this Newton step."""
    whole, (variables, duals, _) = zero_point(master.problem), _solution(master, newton)
    variables[0] = master.first_stage[None]
    for part in master.free.parts:
        found = part.form.point(variables.pop(0), duals.pop(0))
        for table, own in zip(whole[part.place.stage], found, strict=True):
            table[part.place.members] = own
    return whole
