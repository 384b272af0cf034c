"""The elastic form of a stage: its constraints may be violated, at a price."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.arrays import Array, Indices
from ..._model.constraints import LMI, Constraint, Linear
from ..._model.matrix import ScenarioMatrix
from ..._model.stage import Stage
from ..._model.symmetric import unpack


def elastic_stage(
    stage: Stage, units: Sequence[Array] | None = None, first_size: int | None = None
) -> Stage:
    """The stage whose cost is the sum of its violations. Bounds still hold, so it is feasible.

    The original variables come first, at no cost, and the constraints keep their rows and order.
    Each finite side of a row, and each LMI, gains one variable. `units` has for each constraint
    the violation that costs one: a number for each row, or for each diagonal entry.
    `first_size` is the first stage's number of variables, if that has grown too.
    """
    constraints: list[Constraint] = []
    reliefs = [
        _relief(item, None if units is None else units[index])
        for index, item in enumerate(stage.constraints)
    ]
    width, left = stage.size + sum(relief.shape[1] for relief in reliefs), stage.size
    for item, relief in zip(stage.constraints, reliefs, strict=True):
        parts = [(item._matrix, 0, 0), (relief, 0, left)]
        matrix = ScenarioMatrix.assemble((relief.shape[0], width), parts)
        left += relief.shape[1]
        linked = item._technology
        if linked is not None and first_size is not None:
            linked = replace(linked, shape=(linked.shape[0], first_size))
        if isinstance(item, LMI):
            constraints.append(LMI(matrix, unpack(item._constant), technology=linked))
        else:
            lower, upper = item.lower, item.upper
            constraints.append(Linear(matrix, technology=linked, lower=lower, upper=upper))

    def extended(bounds: Array, value: float) -> Array:
        return np.concatenate(
            [bounds, np.full((*bounds.shape[:-1], width - stage.size), value)], -1
        )

    lower, upper = extended(stage.lower, 0.0), extended(stage.upper, np.inf)
    return Stage(extended(np.zeros(stage.size), 1.0), constraints, lower=lower, upper=upper)


def _relief(item: Constraint, units: Array | None) -> ScenarioMatrix:
    """The columns of one constraint's new variables."""
    height = item._matrix.shape[0]
    rows: Indices
    if isinstance(item, LMI):
        index = np.arange(item.order)
        rows, values = index * (index + 3) // 2, np.ones(item.order) if units is None else units
        return ScenarioMatrix((height, 1), rows, np.zeros_like(rows), values)
    finite = [np.isfinite(np.atleast_2d(side)).any(axis=0) for side in (item.lower, item.upper)]
    is_upper, rows = np.nonzero(finite)
    values = np.where(is_upper, -1.0, 1.0) * (1.0 if units is None else units[rows])
    return ScenarioMatrix((height, len(rows)), rows, np.arange(len(rows)), values)
