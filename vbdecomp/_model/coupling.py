"""Rows that tie the scenarios together: rows of the first stage to which each scenario adds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .._base.errors import InputError
from .checks import is_ordered
from .constraints import Linear, Sides
from .groups import Group
from .matrix import ScenarioMatrix
from .stage import Stage


class Coupling(NamedTuple):
    """The `rows` of `first`, counted through all its constraints, gain ``E[matrix @ v]``.

    Each group has one of the `matrices`, over its leading variables. The mean is by the problem's
    probabilities, unless there are `chances`.
    """

    first: Stage
    rows: Indices
    matrices: tuple[ScenarioMatrix, ...]
    chances: Array | None = None

    def without_rows(self) -> Stage:
        """The first stage, in which these rows have no sides."""
        constraints, top = [], 0
        for item in self.first.constraints:
            is_free = np.isin(top + np.arange(item._shape.size), self.rows)
            lower, upper = item._sides.signed()
            sides = Sides(np.where(is_free, -np.inf, lower), np.where(is_free, np.inf, upper))
            constraints.append(item._replace(sides=sides) if is_free.any() else item)
            top += len(is_free)
        return self.first._replace(constraints=constraints)


def checked_expectations(value: Linear | Iterable[Linear]) -> tuple[Linear, ...]:
    if isinstance(value, Linear):
        return (value,)
    if not is_ordered(value):
        raise InputError(
            f"expectations: expected a sequence of Linear objects, got {type(value).__name__}"
        )
    items = tuple(value)
    for index, item in enumerate(items):
        if not isinstance(item, Linear):
            raise InputError(f"expectations[{index}]: expected a Linear, got {type(item).__name__}")
    return items


def random_count(expectations: Sequence[Linear]) -> int | None:
    """The number of scenarios in the first matrix that is random."""
    return next((x._matrix.scenarios for x in expectations if x._matrix.scenarios), None)


def coupling_of(
    expectations: Sequence[Linear], first: Stage, groups: Sequence[Group]
) -> Coupling | None:
    """The first stage gains a constraint for each of the `expectations`, after its own."""
    if not expectations:
        return None
    constraints, parts, count = list(first.constraints), [], 0
    top = sum(item._shape.size for item in constraints)
    for index, item in enumerate(expectations):
        _check(item, f"expectations[{index}]", first.size, groups)
        technology = item._technology or ScenarioMatrix.zeros(item.size, first.size)
        constraints.append(item._replace(matrix=technology, technology=None))
        parts.append((item._matrix, count, 0))
        count += item.size
    whole = ScenarioMatrix.assemble((count, max(x.shape[1] for x, _, _ in parts)), parts)
    matrices = tuple(whole if len(groups) == 1 else _of_group(whole, group) for group in groups)
    return Coupling(first._replace(constraints=constraints), top + np.arange(count), matrices)


def _check(item: Linear, name: str, links: int, groups: Sequence[Group]) -> None:
    counts, matrix = item._counts(), item._matrix
    del counts["Linear matrix"]
    for argument, count in counts.items():
        if count is not None:
            raise InputError(
                f"{name}: expected only the matrix to be random, but {argument} has an extra "
                f"leading axis of length {count}; the row holds once, so give its mean"
            )
    if item._technology and item._technology.shape[1] != links:
        raise InputError(
            f"{name}: expected {links} columns in the technology, one for each first-stage "
            f"variable; got {item._technology.shape[1]}"
        )
    scenarios = sum(len(indices) for _, indices in groups)
    if matrix.scenarios not in (None, scenarios):
        raise InputError(
            f"{name}: expected a matrix that is shared, or one for each of {scenarios} scenarios; "
            f"got {matrix.scenarios}"
        )
    widest = max((stage.size for stage, _ in groups), default=matrix.shape[1])
    if matrix.shape[1] != widest:
        raise InputError(
            f"{name}: expected {widest} columns in the matrix, one for each second-stage "
            f"variable; got {matrix.shape[1]}"
        )
    for stage, indices in groups:
        beyond = np.flatnonzero(matrix.columns >= stage.size)
        if len(beyond) and len(found := np.argwhere(matrix.take(indices).table(beyond))):
            raise InputError(
                f"{name}: expected a zero in column {matrix.columns[beyond[found[0, 1]]]} of the "
                f"matrix in scenario {indices[found[0, 0]]}, which has no such variable"
            )


def _of_group(whole: ScenarioMatrix, group: Group) -> ScenarioMatrix:
    table = whole.take(group.indices).table()
    values = table if len(table) > 1 else table[0]
    shape = whole.shape[0], group.stage.size
    return ScenarioMatrix.from_values(shape, whole.rows, whole.columns, values)
