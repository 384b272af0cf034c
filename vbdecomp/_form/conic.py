"""A stage as A x - b = s, with s in equations, rows, bounds and semidefinite cones, in that order.

x is the stage's own variables, then the first-stage variables that it uses: its links.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices, Mask
from .._kernels.symbolic import ranges
from .._model.constraints import LMI, Constraint, Linear
from .._model.stage import Stage
from .._model.symmetric import packed_size
from .entries import Entries

# People write numbers from here up for "no limit".
STAND_IN = 1e9
# One that is this many times the same side in another scenario needs units of its own.
FAR_APART = 1e4
# A variable's cost is faint where it is this many times less than in another scenario.
FAINT_COST = 1e7


class Sides(NamedTuple):
    """Side i says sign[i] * (range origin[i]) >= rhs[i], or == for the first `equations`.

    The ranges are a stage's variables, then the rows of each `Linear`. Side partial[j] is
    multiplied by present[k, j] in scenario k. That is zero where the side does not exist, so that
    it holds trivially, and tiny where it stands in for infinity.
    """

    origin: Indices
    sign: Array
    rhs: Entries
    equations: int
    partial: Indices
    present: Array


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A is sorted by column, then side. `orders` are those of the semidefinite cones."""

    stage: Stage
    scenarios: int
    links: Indices
    linear: Sides
    rows: int
    orders: list[int]
    sides: Indices
    columns: Indices
    values: Entries
    rhs: Entries
    cost: Entries

    @property
    def size(self) -> int:
        return self.stage.size

    @property
    def width(self) -> int:
        return self.size + len(self.links)

    @property
    def height(self) -> int:
        return len(self.rhs)

    @property
    def first_bound(self) -> int:
        """The sides before this one have a node of their own in the Newton matrix."""
        return self.linear.equations + self.rows

    @property
    def lmi_starts(self) -> list[int]:
        """The first side of each semidefinite cone, and the end of the last."""
        return np.cumsum([len(self.linear.origin), *map(packed_size, self.orders)]).tolist()


def standard_form(
    stage: Stage, scenarios: int, sign: float, shrinks_far: bool = True
) -> StandardForm:
    """`sign` turns the costs into those of a minimisation.

    With `shrinks_far`, a side that stands in for infinity in only some scenarios is scaled down in
    those, which suits it if it is idle there.
    """
    size = stage.size
    linears = [item for item in stage.constraints if isinstance(item, Linear)]
    lmis = [item for item in stage.constraints if isinstance(item, LMI) and item.order]
    rows, columns, values = _stacked(linears, size, identity=size)
    counts = np.bincount(rows, minlength=size + sum(item.size for item in linears))
    by_row, starts = np.argsort(rows, kind="stable"), np.cumsum(counts) - counts
    # The variable of each range that has just one entry, on one of the stage's own; else -1.
    single = np.full(len(counts), -1)
    single[counts == 1] = columns[by_row[starts[counts == 1]]]
    single[single >= size] = -1

    ranged: list[Stage | Linear] = [stage, *linears]
    lower = Entries.joined([Entries.of_array(item.lower) for item in ranged])
    upper = Entries.joined([Entries.of_array(item.upper) for item in ranged])
    may_shrink = np.full(len(lower), shrinks_far)
    may_shrink[:size] &= ~_has_faint_cost(stage)
    linear = _sorted(_one_sided(lower, upper, scenarios, may_shrink), single, counts)
    chosen = by_row[ranges(starts[linear.origin], counts[linear.origin])]
    sides = np.repeat(np.arange(len(linear.origin)), counts[linear.origin])
    columns, values = columns[chosen], values[chosen] * linear.sign[sides]
    if len(linear.partial):
        emptied = np.flatnonzero(np.isin(sides, linear.partial))
        present = linear.present[:, np.searchsorted(linear.partial, sides[emptied])]
        values = values.replaced(emptied, values[emptied].dense(scenarios) * present)

    lmi_sides, lmi_columns, lmi_values = _stacked(lmis, size, identity=0)
    sides = np.concatenate([sides, len(linear.origin) + lmi_sides])
    columns = np.concatenate([columns, lmi_columns])
    linked = columns >= size
    links, position = np.unique(columns[linked] - size, return_inverse=True)
    columns[linked] = size + position
    order = np.lexsort((sides, columns))
    return StandardForm(
        stage,
        scenarios,
        links,
        linear,
        int((single[linear.origin[linear.equations :]] < 0).sum()),
        [item.order for item in lmis],
        sides[order],
        columns[order],
        Entries.joined([values, lmi_values])[order],
        Entries.joined([linear.rhs, *(Entries.of_array(item._constant) * -1.0 for item in lmis)]),
        Entries.of_array(stage.cost) * sign,
    )


def _has_faint_cost(stage: Stage) -> Mask:
    """Whether each variable, in some scenario, has a cost that matters only if it goes far."""
    if stage.cost.ndim == 1 or stage.lower.ndim == stage.upper.ndim == 1:
        return np.zeros(stage.size, bool)
    sizes = np.abs(stage.cost)
    return ((sizes > 0) & (sizes * FAINT_COST < sizes.max(axis=0))).any(axis=0)


def _stacked(
    constraints: list[Linear] | list[LMI], size: int, identity: int
) -> tuple[Indices, Indices, Entries]:
    """An identity, and below it each constraint's [matrix, technology]."""
    rows, columns = [np.arange(identity)], [np.arange(identity)]
    values, top = [Entries.of_array(np.ones(identity))], identity
    constraint: Constraint
    for constraint in constraints:
        for matrix, left in ((constraint._matrix, 0), (constraint._technology, size)):
            if matrix is not None:
                rows.append(matrix.rows + top)
                columns.append(matrix.columns + left)
                values.append(Entries.of_matrix(matrix))
        top += constraint._matrix.shape[0]
    return np.concatenate(rows), np.concatenate(columns), Entries.joined(values)


def _one_sided(lower: Entries, upper: Entries, scenarios: int, may_shrink: Mask) -> Sides:
    """Split each range into an equation, a lower side and an upper side, as far as it has them."""
    (low_least, low_most, _), (up_least, up_most, _) = lower.summary(), upper.summary()
    varies = (low_least != low_most) | (up_least != up_most)
    equal = ~varies & (low_least == up_least)
    exists = np.array([equal, np.isfinite(low_most) & ~equal, np.isfinite(up_least) & ~equal])
    # The extremes settle most ranges. The others are looked at scenario by scenario.
    sometimes_infinite = (np.isinf(low_least) & exists[1]) | (np.isinf(up_most) & exists[2])
    sometimes_far = may_shrink & np.array(
        [
            np.zeros_like(equal),
            (low_least <= -STAND_IN) & (low_least < -FAR_APART * np.abs(low_most)),
            (up_most >= STAND_IN) & (up_most > FAR_APART * np.abs(up_least)),
        ]
    )
    is_uneven = sometimes_infinite | (sometimes_far & exists).any(axis=0)
    unsettled = np.flatnonzero(is_uneven | (varies & (low_most >= up_least)))
    low, up = lower[unsettled].dense(scenarios), upper[unsettled].dense(scenarios)
    masks = np.array([low == up, np.isfinite(low) & (low != up), np.isfinite(up) & (low != up)])
    exists[:, unsettled] = masks.any(axis=1)
    partly = np.zeros_like(exists)
    partly[:, unsettled] = exists[:, unsettled] & (~masks.all(axis=1) | sometimes_far[:, unsettled])

    kind, origin = np.nonzero(exists)
    sign = np.where(kind == 2, -1.0, 1.0)
    rhs = Entries.joined([lower, upper])[origin + len(lower) * (kind == 2)] * sign
    partial = np.flatnonzero(partly[kind, origin])
    present = masks[kind[partial], :, np.searchsorted(unsettled, origin[partial])].T
    if len(partial):
        given = np.where(present, rhs[partial].dense(scenarios), 0.0)
        is_far = may_shrink[origin[partial]] & (given <= -STAND_IN) & (kind[partial] > 0)
        is_far &= (present & ~is_far).any(axis=0)
        room = np.abs(given * ~is_far).max(axis=0)
        room[room == 0] = 1.0
        absent = np.where(kind[partial] == 0, 0.0, -room)
        present = present * np.exp2(-np.ceil(np.log2(np.maximum(is_far * -given / room, 1))))
        rhs = rhs.replaced(partial, np.where(present, present * given, absent))
    return Sides(origin, sign, rhs, int(exists[0].sum()), partial, present)


def _sorted(sides: Sides, single: Indices, counts: Indices) -> Sides:
    """Put the bounds last, by variable, and drop empty sides that hold."""
    is_equation = np.arange(len(sides.origin)) < sides.equations
    least, most, _ = sides.rhs.summary()
    needless = (counts[sides.origin] == 0) & (most <= 0) & (~is_equation | (least >= 0))
    order = np.argsort(np.where(is_equation, -2, single[sides.origin]), kind="stable")
    order = order[~needless[order]]
    partial = np.flatnonzero(np.isin(order, sides.partial))
    present = sides.present[:, np.searchsorted(sides.partial, order[partial])]
    equations = int(is_equation[order].sum())
    return Sides(
        sides.origin[order], sides.sign[order], sides.rhs[order], equations, partial, present
    )
