"""How good the paper's rules' point is on the user's data, and that point in the user's terms."""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._base.tuning import FEW_SCENARIOS
from ..._cones.inequalities import times, total_times
from ..._kernels.runtime.blas import one_thread
from ..._model.point import Point, zero_point
from ..._model.result import Residuals
from ..adaptive.measures import LENIENCE, SMALL_OBJECTIVE
from ..algorithm import Measures
from .equations import FreeProblem, Part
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


class _Sums(NamedTuple):
    """Over scenarios: the two objectives, the cost that the dual residual leaves unpriced, and the
    sizes of that residual and of the costs' slopes."""

    cost: float
    bound: float
    unpriced: float
    residual: float
    slopes: float


def _judge_costs(
    stage: Part | FreeProblem, chances: Array, x: Array, residual: Array, least: float
) -> tuple[_Sums, float]:
    """Without the duals' share of the bound. Also returns the largest relative dual residual."""
    residual, slopes, squares = abs(residual), abs(stage.cost), 0.0
    if stage.quadratic:
        curvature = times(x, stage.quadratic.matrix)
        slopes, squares = np.maximum(slopes, abs(curvature)), stage.quadratic.total(x)
    largest = chances * slopes.max(axis=-1, initial=0.0)
    cost = float(chances @ np.einsum("...j,...j->...", x, stage.cost)) + squares
    sums = _Sums(cost, -squares, float(np.vdot(residual, abs(x))), residual.sum(), largest.sum())
    residual /= (np.maximum(chances, least) + largest)[:, None]
    return sums, residual.max(initial=0.0)


def _violation(part: Part, x: Array, y: Array) -> float:
    """The kernels have just factored every slack, so only rows outside the barrier can fail."""
    if part.reduced.live.all():
        return 0.0
    miss, equations = -part.rows.at(x, y) * ~part.reduced.live, part.form.equations
    miss[:, :equations] = abs(miss[:, :equations])
    return float((miss / np.maximum(part.rows.terms(x, y), 1.0)).max())


def measure(master: Master, newton: Newton) -> Measures:
    # After a large product, BLAS's idle threads would spin on the cores of the next sweep.
    with one_thread() if master.problem.scenarios > FEW_SCENARIOS else nullcontext():
        return _measure(master, newton)


def _measure(master: Master, newton: Newton) -> Measures:
    """Find the duals that go with the latest Newton step, and judge them.

    The stricter error ignores the offset, does not take small costs for small errors, and does not
    let the dual residual cancel against the gap.
    """
    problem, free, seam = master.problem, master.free, master.seam
    y, (variables, duals, left) = master.first_stage, _solution(master, newton)
    sums, worst = np.zeros((len(duals), len(_Sums._fields))), np.zeros((len(duals), 2))
    for index, (part, x, z) in enumerate(zip(free.parts, variables, duals, strict=True)):
        if index:
            at = x, part.dual_residual(x, z), LEAST_WEIGHT / free.scenarios
            sums[index], dual = _judge_costs(part, part.probabilities, *at)
        else:
            sums[index], dual = _judge_costs(free, np.ones(1), y[None], left[None], 1.0)
        sums[index, 1] -= total_times(z, part.rows.constant)[0]
        worst[index] = _violation(part, x, y), dual
    primal, dual = seam.max(np.fmin(abs(worst.max(axis=0, initial=0.0)), np.inf))
    cost, bound, unpriced, residual, slopes = sums[0] + seam.sum(sums[1:].sum(axis=0))
    objective = float(free.sign * cost + problem.offset)
    gap = abs(cost - bound) / max(1.0, abs(objective))
    doubt = abs(cost - bound) + unpriced
    lenient = float(max(primal, dual, gap))
    error = float(
        max(lenient, doubt / gap_unit(float(cost), master), residual / (slopes or np.inf))
    )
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
