"""Stages made from other stages. What is shared by all scenarios stays shared."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array
from .._model.constraints import LMI, Constraint, Linear
from .._model.matrix import ScenarioMatrix
from .._model.stage import Stage
from .._model.symmetric import unpack


def joined(*vectors: ArrayLike) -> Array:
    """Vectors of shape (n,) or (K, n), end to end; random if any of them is."""
    arrays = [np.asarray(vector, np.float64) for vector in vectors]
    leading = max(array.shape[:-1] for array in arrays)
    return np.concatenate([np.broadcast_to(a, (*leading, a.shape[-1])) for a in arrays], axis=-1)


def side_by_side(
    height: int, blocks: Sequence[tuple[ScenarioMatrix | None, int]]
) -> ScenarioMatrix:
    """Each (matrix, width) to the right of the last; None stands for zeros."""
    parts, left = [], 0
    for matrix, width in blocks:
        if matrix is not None:
            parts.append((matrix, 0, left))
        left += width
    return ScenarioMatrix.assemble((height, left), parts)


def with_coefficients(
    item: Constraint, matrix: ScenarioMatrix, technology: ScenarioMatrix | None = None
) -> Constraint:
    if isinstance(item, LMI):
        return LMI(matrix, unpack(item._constant), technology=technology, name=item.name)
    return Linear(
        matrix, technology=technology, lower=item.lower, upper=item.upper, names=item.names
    )


def widened(item: Constraint) -> Constraint:
    """The same constraint where each stage has one more variable, at its end."""
    matrix, technology = (
        old and side_by_side(old.shape[0], [(old, old.shape[1] + 1)])
        for old in (item._matrix, item._technology)
    )
    assert matrix is not None
    return with_coefficients(item, matrix, technology)


def substituted(stage: Stage, decision: Array, sign: float) -> Stage:
    """The recourse to a known first stage, with `sign` times the cost."""
    constraints: list[Constraint] = []
    for item in stage.constraints:
        if item._technology is None:
            constraints.append(item)
            continue
        known = item._technology.dot(decision)
        if isinstance(item, LMI):
            constraints.append(LMI(item._matrix, unpack(item._constant + known), name=item.name))
        else:
            lower, upper = (_less(side, known) for side in (item.lower, item.upper))
            constraints.append(Linear(item._matrix, lower=lower, upper=upper, names=item.names))
    return Stage(
        sign * stage.cost, constraints, lower=stage.lower, upper=stage.upper, names=stage.names
    )


def _less(side: Array, known: Array) -> Array:
    return side if np.isinf(side).all() else side - known


def merged(first: Stage, stage: Stage, weight: float) -> Stage:
    """Both stages decided once the scenario is known, with `weight` times the second's cost."""
    constraints = []
    for item in first.constraints:
        blocks = [(item._matrix, first.size), (None, stage.size)]
        constraints.append(with_coefficients(item, side_by_side(item._matrix.shape[0], blocks)))
    for item in stage.constraints:
        blocks = [(item._technology, first.size), (item._matrix, stage.size)]
        constraints.append(with_coefficients(item, side_by_side(item._matrix.shape[0], blocks)))
    return Stage(
        joined(first.cost, weight * stage.cost),
        constraints,
        lower=joined(first.lower, stage.lower),
        upper=joined(first.upper, stage.upper),
    )


def averaged(stage: Stage, probabilities: Array) -> Stage:
    """One scenario of mean data. Its cost carries the total probability, which may not be 1."""
    possible = probabilities > 0
    weights = probabilities[possible] / probabilities.sum()

    def mean(vector: Array) -> Array:
        # Not a BLAS product: equal columns must give equal bits, for equations to stay so.
        return vector if vector.ndim == 1 else (weights[:, None] * vector[possible]).sum(axis=0)

    def mean_matrix(matrix: ScenarioMatrix | None) -> ScenarioMatrix | None:
        if matrix is None or matrix.draws is None:
            return matrix
        values = matrix.shared.copy()
        values[matrix.varying] = mean(matrix.draws)
        return ScenarioMatrix.from_values(matrix.shape, matrix.rows, matrix.columns, values)

    def mean_sides(item: Stage | Linear) -> list[Array]:
        return np.split(mean(joined(item.lower, item.upper)), 2)

    constraints: list[Constraint] = []
    for item in stage.constraints:
        matrix, technology = mean_matrix(item._matrix), mean_matrix(item._technology)
        if isinstance(item, LMI):
            constant = unpack(mean(item._constant))
            constraints.append(LMI(matrix, constant, technology=technology, name=item.name))
        else:
            lower, upper = mean_sides(item)
            constraints.append(
                Linear(matrix, technology=technology, lower=lower, upper=upper, names=item.names)
            )
    lower, upper = mean_sides(stage)
    cost = probabilities.sum() * mean(stage.cost)
    return Stage(cost, constraints, lower=lower, upper=upper, names=stage.names)
