"""Bring scenarios that are written in units of their own to the units of the others.

The solver gives all scenarios of a group the same scales. Here each one that is far from the
group's median first gets factors of its own, for its rows, its variables and its objective. They
are powers of two, and are fitted as in `_form/scaling.py`. A row or a variable can have one only if
all its numbers are random, so no number that the scenarios share becomes random.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices, Mask
from .._base.deadline import checkpoint
from .._kernels.runtime.tiles import median_magnitudes
from .._kernels.sparse.least_squares import DATA_WEIGHT, robust_fit
from .._model.checks import INFINITE_SIDE
from .._model.constraints import Sides
from .._model.matrix import Packed, ScenarioMatrix
from .._model.point import Point, StagePoint
from .._model.stage import Stage
from .chain import Chain, Reduction
from .finder.labels import ranks_of
from .request import Request

# A group is rescaled if a row or a column of some scenario is this many times its usual size, or
# that part of it. Its size is the sum of so many of its coefficients.
FAR_FROM_USUAL, PROBES = 1e3, 8
# Unknown 0 of a scenario's fit stays at zero, and unknown 1 is its objective's.
FIXED, OBJECTIVE = 0, 1


class Factors(NamedTuple):
    """Tables by which a group's rows, columns and costs are multiplied."""

    rows: Array
    columns: Array
    costs: Array


class ScenarioUnits(Reduction):
    """Each group's `Factors`, if it has any."""

    # The margin only makes it likely that they hold when they are measured again.
    keeps_residuals, margin = False, 10.0

    def __init__(self, factors: list[Factors | None]) -> None:
        self._factors = factors

    def forward(self, point: Point) -> Point:
        return self._times(point, -1)

    def back(self, point: Point, is_proof: bool) -> Point:
        return self._times(point, 1)

    def _times(self, point: Point, power: int) -> Point:
        groups = list(point[1:])
        for at, factors in enumerate(self._factors):
            if factors is not None:
                (values, bounds, rows), columns = groups[at], factors.columns**power
                groups[at] = StagePoint(
                    values * columns, bounds / columns, rows * factors.rows**power
                )
        return point[0], *groups


def even_out_units(chain: Chain, request: Request) -> None:
    if not request.is_adaptive:
        return
    problem = chain.problem
    found = [_factors(stage, problem.probabilities[at]) for stage, at in problem._groups]
    pairs = zip(problem._groups, found, strict=True)
    found = [own if own and _stays_finite(stage, own) else None for (stage, _), own in pairs]
    if not request.seam.max(np.array([float(any(found))]))[0]:
        return
    stages, probabilities = [problem._whole_first], problem.probabilities.copy()
    for (stage, at), factors in zip(problem._groups, found, strict=True):
        stages.append(_rescaled(stage, factors) if factors else stage)
        probabilities[at] /= factors.costs[:, 0] if factors else 1.0
    rescaled = problem._with_stages(stages, probabilities)
    if coupling := rescaled._coupling:
        terms = zip(coupling.matrices, found, strict=True)
        matrices = tuple(_times(m, None, own.columns) if own else m for m, own in terms)
        rescaled._coupling = coupling._replace(matrices=matrices)
    chain.add(rescaled, ScenarioUnits(found))


class _Numbers(NamedTuple):
    """Numbers of one kind. Number i is multiplied by the factors of its three `unknowns`.

    Those at `varying` are the columns of `draws`, and the others are `shared`.
    """

    unknowns: Indices
    shared: Array
    varying: Indices
    draws: Array | None
    weight: float

    @classmethod
    def of_matrix(cls, unknowns: Indices, matrix: ScenarioMatrix) -> "_Numbers":
        return cls(unknowns, matrix.shared, matrix.varying, matrix.draws, 1.0)

    @classmethod
    def of_vector(cls, unknowns: Indices, vector: Array, weight: float = DATA_WEIGHT) -> "_Numbers":
        if vector.ndim == 1:
            return cls(unknowns, vector, np.zeros(0, np.intp), None, weight)
        return cls(unknowns, np.zeros(len(unknowns)), np.arange(len(unknowns)), vector, weight)


def _factors(stage: Stage, probabilities: Array) -> Factors | None:
    matrices = [m for item in stage.constraints for m in (item._matrix, item._technology) if m]
    is_random = stage.cost.ndim == 2 or any(len(matrix.varying) for matrix in matrices)
    if len(probabilities) < 2 or not is_random:
        return None
    checkpoint()
    columns, tops = 2 + np.arange(stage.size), 2 + 2 * stage.size
    coefficients, data, rows = [], [], [np.zeros((0, 3), np.intp)]
    for item in stage.constraints:
        own = np.zeros((item._shape.size, 3), np.intp)
        for at, indices in enumerate(item._shape.scale_indices()):
            own[:, at] = tops + indices
        tops = int(own.max(initial=tops - 1)) + 1
        entries = own[item._matrix.rows]
        entries[:, 2] = columns[item._matrix.columns]
        coefficients.append(_Numbers.of_matrix(entries, item._matrix))
        if item._technology:
            technology = item._technology.packed().matrix
            coefficients.append(_Numbers.of_matrix(own[technology.rows], technology))
        data += [_Numbers.of_vector(own, side) for side in item._sides[:2]]
        rows.append(own)
    is_free, is_in_no_row = np.arange(tops) > OBJECTIVE, np.ones(tops, bool)
    for numbers in coefficients:
        is_free[numbers.unknowns[numbers.shared != 0]] = is_in_no_row[numbers.unknowns] = False
    # Only its cost shows the units of a variable that is in no row.
    alone = np.flatnonzero(is_in_no_row[columns])
    costed = _Numbers.of_vector(columns[alone, None], stage.cost[..., alone])
    if not _has_outlier([*coefficients, costed], is_free):
        return None

    # A bound is a row, with a factor that should undo its variable's.
    zeros, bounds = np.zeros_like(columns), columns + stage.size
    data += [_Numbers.of_vector(np.c_[bounds, zeros, zeros], b) for b in (stage.lower, stage.upper)]
    data.append(_Numbers.of_vector(np.c_[columns, zeros, zeros + OBJECTIVE], stage.cost))
    if (square := stage.quadratic) is not None:
        pairs = columns[square.rows], columns[square.columns]
        unknowns = np.column_stack([*pairs, np.full(len(square.rows), OBJECTIVE)])
        data.append(_Numbers.of_matrix(unknowns, square)._replace(weight=DATA_WEIGHT))
    data.append(_Numbers.of_vector(np.c_[bounds, columns, zeros], np.ones(stage.size), 1.0))
    is_free[OBJECTIVE] = True
    powers = np.exp2(_fitted([*coefficients, *data], is_free, len(probabilities)))
    costs = powers[:, [OBJECTIVE]]
    if total := probabilities.sum():
        costs *= np.exp2(np.round(np.log2((probabilities / costs[:, 0]).sum() / total)))
    return Factors(powers[:, np.vstack(rows)].prod(axis=2), powers[:, columns], costs)


def _has_outlier(coefficients: list[_Numbers], is_free: Mask) -> bool:
    """Whether a row or a column that may have a factor is far from its usual size."""
    for unknowns, _, varying, draws, _ in coefficients:
        for owners in unknowns[varying].T if draws is not None else ():
            probes = np.flatnonzero(is_free[owners] & (ranks_of(owners) < PROBES))
            if draws is not None and len(probes):
                probes = probes[np.argsort(owners[probes], kind="stable")]
                starts = np.flatnonzero(np.diff(owners[probes], prepend=-1))
                sizes = np.add.reduceat(np.abs(np.take(draws, probes, axis=1)), starts, axis=1)
                usual = median_magnitudes(sizes)
                is_small = (sizes * FAR_FROM_USUAL < usual) & (sizes > 0)
                if (is_small | (sizes > FAR_FROM_USUAL * usual) & (usual > 0)).any():
                    return True
    return False


def _fitted(kinds: list[_Numbers], is_free: Mask, count: int) -> Array:
    """A table of the whole powers of two that bring each scenario's numbers to their medians."""
    equations = []
    for unknowns, shared, varying, draws, weight in kinds:
        used = np.flatnonzero(is_free[unknowns].any(axis=1))
        sizes = np.tile(np.abs(shared), (count, 1))
        if draws is not None:
            sizes[:, varying] = np.abs(draws)
        sizes = np.where(sizes < np.inf, sizes, 0.0)[:, used]
        scenarios, at = np.nonzero(sizes)
        wanted = np.log2(median_magnitudes(sizes)[at] / sizes[scenarios, at])
        own = unknowns[used[at]]
        own = np.where(is_free[own], own + len(is_free) * scenarios[:, None], FIXED)
        equations.append(
            (own, np.where(np.isfinite(wanted), wanted, 0.0), np.full(len(at), weight))
        )
    logs = np.zeros(count * len(is_free))
    unknowns, wanted, weights = map(np.concatenate, zip(*equations, strict=True))
    robust_fit(logs, 1, unknowns, wanted, weights)
    return np.round(logs).reshape(count, -1)


def _stays_finite(stage: Stage, factors: Factors) -> bool:
    """Whether no limit that excludes the origin grows so large that it would mean infinity."""
    distances, top = [np.maximum(stage.lower, -stage.upper) / factors.columns], 0
    for item in stage.constraints:
        rows, top = factors.rows[:, top : top + item._shape.size], top + item._shape.size
        lower, upper = item._sides.signed()
        distances.append(rows * np.maximum(lower, -upper))
    return all((table < INFINITE_SIDE).all() for table in distances)


def _rescaled(stage: Stage, factors: Factors) -> Stage:
    constraints, top, (_, columns, costs) = [], 0, factors
    for item in stage.constraints:
        rows, top = factors.rows[:, top : top + item._shape.size], top + item._shape.size
        lower, upper, sign = item._sides
        constraints.append(
            item._replace(
                matrix=_times(item._matrix, rows, columns),
                technology=item._technology and _times(item._technology, rows, None),
                sides=Sides(rows * lower, rows * upper, sign),
            )
        )
    return stage._replace(
        cost=stage.cost * columns * costs,
        constraints=constraints,
        lower=stage.lower / columns,
        upper=stage.upper / columns,
        quadratic=stage.quadratic and _times(stage.quadratic, columns * costs, columns),
    )


def _times(matrix: ScenarioMatrix, rows: Array | None, columns: Array | None) -> ScenarioMatrix:
    packed = matrix.packed() if columns is None else Packed(matrix, None)
    table = packed.matrix.table()
    for factors, places in (rows, packed.matrix.rows), (columns, packed.matrix.columns):
        table = table if factors is None else table * factors[:, places]
    return packed.with_values(table)
