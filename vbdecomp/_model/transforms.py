"""Stages made from other stages. What is shared by all scenarios stays shared.

Each keeps the variables and constraints of the original first, and in order, unless it says not.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Mask
from .checks import INFINITE_SIDE
from .constraints import Constraint, Linear, Sides
from .matrix import ScenarioMatrix
from .stage import Stage


def joined(*vectors: ArrayLike) -> Array:
    """Vectors of shape (n,) or (K, n), end to end; random if any of them is."""
    arrays = [np.asarray(vector, np.float64) for vector in vectors]
    leading = max(array.shape[:-1] for array in arrays)
    return np.concatenate([np.broadcast_to(a, (*leading, a.shape[-1])) for a in arrays], axis=-1)


def _placed(item: Constraint, width: int, *parts: tuple[ScenarioMatrix | None, int]) -> Any:
    """Coefficients for the constraint's rows, from each (matrix, first column)."""
    present = [(matrix, 0, left) for matrix, left in parts if matrix is not None]
    return ScenarioMatrix.assemble((item._shape.size, width), present)


def _on_diagonal(width: int, *parts: tuple[ScenarioMatrix | None, int]) -> ScenarioMatrix | None:
    """A quadratic cost from each (matrix, first variable)."""
    present = [(matrix, first, first) for matrix, first in parts if matrix is not None]
    return ScenarioMatrix.assemble((width, width), present) if present else None


def scaled(stage: Stage, factor: float) -> Stage:
    """With `factor` times the objective."""
    if factor == 1:
        return stage
    quadratic = None
    if stage.quadratic and factor:
        quadratic = stage.quadratic.with_scaled_rows(np.full(stage.size, factor))
    result = stage._replace(cost=factor * stage.cost, quadratic=quadratic)
    if factor < 0 and stage._convex_for:
        result._convex_for = "max" if stage._convex_for == "min" else "min"
    return result


def costless(stage: Stage) -> Stage:
    return stage._replace(cost=np.zeros(stage.size), quadratic=None)


def widened(
    stage: Stage,
    count: int,
    *,
    cost: float = 0.0,
    lower: float = -np.inf,
    upper: float = np.inf,
    names: Sequence[str] | None = None,
    columns: Sequence[ScenarioMatrix | None] | None = None,
    constraints: Iterable[Constraint] = (),
) -> Stage:
    """With `count` more variables of this cost and these bounds, and with more `constraints`.

    `columns` has their coefficients in each old constraint, which are otherwise zero.
    The variables keep their names only if the new ones have `names`.
    """
    width, added = stage.size + count, columns or [None] * len(stage.constraints)
    old = [
        item._replace(matrix=_placed(item, width, (item._matrix, 0), (extra, stage.size)))
        for item, extra in zip(stage.constraints, added, strict=True)
    ]
    return stage._replace(
        cost=joined(stage.cost, np.full(count, cost)),
        quadratic=_on_diagonal(width, (stage.quadratic, 0)),
        constraints=[*old, *constraints],
        lower=joined(stage.lower, np.full(count, lower)),
        upper=joined(stage.upper, np.full(count, upper)),
        names=None if stage.names is None or names is None else (*stage.names, *names),
    )


def relinked(stage: Stage, first_size: int) -> Stage:
    """The same recourse to a first stage that was widened to this size."""
    constraints = [
        item._replace(technology=_placed(item, first_size, (item._technology, 0)))
        if item._technology
        else item
        for item in stage.constraints
    ]
    return stage._replace(constraints=constraints)


def substituted(stage: Stage, decision: Array) -> Stage:
    """The recourse to a known first stage."""

    def fixed(item: Constraint) -> Constraint:
        if item._technology is None:
            return item
        known = item._technology.dot(decision)
        sides = (side if np.isinf(side).all() else side - known for side in item._sides.signed())
        return item._replace(technology=None, sides=Sides(next(sides), next(sides)))

    return stage._replace(constraints=map(fixed, stage.constraints))


def merged(first: Stage, stage: Stage) -> Stage:
    """Both stages as one, decided once the scenario is known."""
    width = first.size + stage.size
    constraints = [
        item._replace(matrix=_placed(item, width, (item._matrix, 0))) for item in first.constraints
    ]
    for item in stage.constraints:
        matrix = _placed(item, width, (item._technology, 0), (item._matrix, first.size))
        constraints.append(item._replace(matrix=matrix, technology=None))
    return stage._replace(
        cost=joined(first.cost, stage.cost),
        quadratic=_on_diagonal(width, (first.quadratic, 0), (stage.quadratic, first.size)),
        constraints=constraints,
        lower=joined(first.lower, stage.lower),
        upper=joined(first.upper, stage.upper),
        names=None,
    )


def averaged(stage: Stage, probabilities: Array) -> Stage:
    """One scenario of mean data. Its cost carries the total probability, which may not be 1."""
    possible = probabilities > 0
    weights = probabilities[possible] / probabilities.sum()

    def mean(data: Any) -> Any:
        if isinstance(data, np.ndarray):
            # Not a BLAS product: equal columns must give equal bits, for equations to stay so.
            return data if data.ndim == 1 else (weights[:, None] * data[possible]).sum(axis=0)
        if data is None or data.draws is None:
            return data
        values = data.shared.copy()
        values[data.varying] = mean(data.draws)
        return ScenarioMatrix.from_values(data.shape, data.rows, data.columns, values)

    def mean_sides(lower: Array, upper: Array) -> Sides:
        lower, upper = np.split(mean(joined(lower, upper)), 2)
        return Sides(lower, upper)

    constraints = [
        item._replace(
            matrix=mean(item._matrix),
            technology=mean(item._technology),
            sides=mean_sides(*item._sides.signed()),
        )
        for item in stage.constraints
    ]
    lower, upper, _ = mean_sides(stage.lower, stage.upper)
    stage = stage._mapped(mean, constraints=constraints, lower=lower, upper=upper)
    return scaled(stage, probabilities.sum())


def homogeneous(stage: Stage, box: Array, counts: Mask | None = None) -> Stage:
    """The directions that never leave the constraints, with no entry larger than in `box`.

    They also meet no curvature, in the scenarios whose cost `counts`; by default, in all.
    """

    def at_origin(side: Array) -> Array:
        return np.where(np.isfinite(side), 0.0, side)

    def through_origin(item: Constraint) -> Constraint:
        lower, upper = map(at_origin, item._sides.signed())
        return item._replace(sides=Sides(lower, upper))

    constraints = list(map(through_origin, stage.constraints))
    if stage.quadratic:
        room = np.zeros(stage.size)
        if counts is not None and not counts.all():
            room = np.where(counts[:, None], room, np.inf)
        constraints.append(Linear(stage.quadratic, lower=-room, upper=room))
    box = np.minimum(box, INFINITE_SIDE / 2)
    return stage._replace(
        constraints=constraints,
        quadratic=None,
        lower=np.maximum(at_origin(stage.lower), -box),
        upper=np.minimum(at_origin(stage.upper), box),
    )


def evenly_elastic(stage: Stage, sizes: Sequence[Array]) -> Stage:
    """Minimise a last variable: the share of its `sizes` by which every constraint gives way.

    An entrywise constraint becomes two, for its lower and its upper sides.
    """
    halves, columns = [], []
    for item, size in zip(stage.constraints, sizes, strict=True):
        lower, upper = item._sides.signed()
        unit, free = item._shape.sized_identity(size)[..., None], np.full(item._shape.size, np.inf)
        halves.append(item._replace(sides=Sides(lower, free)))
        columns.append(ScenarioMatrix.from_dense(unit))
        if item._shape.is_entrywise:
            halves.append(item._replace(sides=Sides(-free, upper)))
            columns.append(ScenarioMatrix.from_dense(-unit))
    stage = costless(stage)._replace(constraints=halves)
    return widened(stage, 1, cost=1.0, lower=0.0, columns=columns)
