"""How good the exact rules' point is on the user's data, and that point in the user's terms."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._model.point import Point, StagePoint, zero_point
from ..._model.result import Duals, Residuals
from ..algorithm import Measures
from .master import Master, Newton

# The dual residual's effect on the bound is known only at this point, not at the optimum.
DOUBT_SAFETY = 2.0


class Snapshot(NamedTuple):
    """y, the first stage's duals, and each batch's x and duals, still in their tiles."""

    y: Array
    first_duals: Array
    batches: list[tuple[Array, Array]]


def measure(master: Master, newton: Newton, cost_size: float) -> Measures:
    """Find the duals that go with the latest Newton step, and judge them.

    The kernels hold the user's numbers unscaled, and have just factored every slack, so there is
    no primal residual. The stricter error ignores the offset, does not take small costs for
    small errors, and does not let the dual residual cancel against the gap.
    """
    size, problem = len(master.y), master.problem
    # Over the scenarios: cost, bound, |residual| . |x|, and their pull on y.
    sums = np.zeros(3 + size)
    peak = 0.0
    for item, (_, scenarios) in zip(master.batches, master.places, strict=True):
        forces, x = item.forces(newton.mu, newton.exact_move), item.values
        own, pull = item.oracle.own, forces[:, item.oracle.own : -1]
        residual = abs(item.cost - forces[:, :own])
        sums[:3] += np.sum(item.cost * x), -forces[:, -1].sum(), np.sum(residual * abs(x))
        sums[3:] += pull.sum(axis=0)
        weight = np.maximum(problem.probabilities[scenarios], 1e-8 / master.scenarios)
        scale = weight + abs(item.cost).max(axis=1, initial=0.0)
        peak = np.maximum(peak, (residual.max(axis=1, initial=0.0) / scale).max())
    sums = master.seam.sum(sums)
    peak = master.seam.max(np.array([peak if np.isfinite(peak) else np.inf]))[0]
    forces = master.first.forces(newton.mu, newton.exact_move)[0]
    residual = abs(master.cost - forces[master.first.oracle.own : -1] - sums[3:])
    dual = max(peak, residual.max(initial=0.0) / (1 + abs(master.cost).max(initial=0.0)))
    cost, bound = master.cost @ master.y + sums[0], sums[1] - forces[-1]
    objective = float(master.sign * cost + problem.offset)
    gap = abs(cost - bound) / max(1.0, abs(objective))
    doubt = abs(cost - bound) + residual @ abs(master.y) + sums[2]
    lenient = float(max(dual, gap))
    error = float(max(lenient, doubt / gap_unit(float(cost), cost_size)))
    uncertainty = float(max(lenient, DOUBT_SAFETY * doubt / max(1.0, abs(objective))))
    if not np.isfinite(dual + doubt):
        dual = lenient = error = uncertainty = np.inf
    bound = float(master.sign * bound + problem.offset)
    residuals = Residuals(0.0, float(dual), float(gap))
    return Measures(objective, bound, residuals, error, lenient, uncertainty)


def gap_unit(cost: float, cost_size: float) -> float:
    """What the stricter gap is relative to."""
    return max(abs(cost), min(1.0, cost_size))


def snapshot(master: Master) -> Snapshot:
    oracles = [item.oracle for item in master.batches]
    batches = [(oracle.values.array.copy(), oracle.duals.array.copy()) for oracle in oracles]
    return Snapshot(master.y, master.first.oracle.duals.array.copy(), batches)


def point(master: Master, kept: Snapshot) -> Point:
    first = master.first.oracle
    duals = first.batch.duals(master.sign * first.read(kept.first_duals, first.length))
    first_duals = Duals(duals.bounds[0], tuple(item[0] for item in duals.constraints))
    groups = zero_point(master.problem).groups
    for item, (group, _), tiles in zip(master.batches, master.places, kept.batches, strict=True):
        oracle, members, target = item.oracle, item.batch.members, groups[group]
        duals = item.batch.duals(master.sign * oracle.read(tiles[1], oracle.length))
        target.values[members] = oracle.read(tiles[0], oracle.own)
        target.duals.bounds[members] = duals.bounds
        for whole, part in zip(target.duals.constraints, duals.constraints, strict=True):
            whole[members] = part
    return Point(StagePoint(kept.y.copy(), first_duals), groups)
