"""Split a stage's ranges into equations and rows with one side."""

from typing import NamedTuple

import numpy as np

from .._base import tuning
from .._base.arrays import Array, Indices, Mask
from .._model.constraints import Sides
from .._model.stage import Stage
from .entries import Entries

EQUAL, LOWER, UPPER = range(3)
# A stand-in for infinity is scaled apart if it is this many times that of another scenario.
FAR_APART = 1e4


class Origins(NamedTuple):
    """Row i of the form is sign[i] times range source[i]: a variable, or a constraint's row.

    Row partial[j] is multiplied by present[k, j] in scenario k. That is zero where the side does
    not exist, so that it holds trivially, and tiny where it stands in for infinity.
    """

    source: Indices
    sign: Array
    partial: Indices
    present: Array


def one_sided(
    stage: Stage, scenarios: int, may_shrink: Mask, rank: Indices, is_empty: Mask
) -> tuple[Origins, Entries, int]:
    """The rows, their right-hand sides, and the number of equations. Arrays run over the ranges.

    Equations come first, and then the others by their `rank`. Empty rows that hold are dropped.
    """
    sides = [Sides(stage.lower, stage.upper), *(item._sides for item in stage.constraints)]
    lower = Entries.joined([_signed(item.lower, item.sign) for item in sides])
    upper = Entries.joined([_signed(item.upper, item.sign) for item in sides])
    exists, is_partial, unsettled, masks = _existence(lower, upper, scenarios, may_shrink)
    kind, source = np.nonzero(exists)
    sign = np.where(kind == UPPER, -1.0, 1.0)
    rhs = Entries.joined([lower, upper])[source + len(lower) * (kind == UPPER)] * sign
    partial = np.flatnonzero(is_partial[kind, source])
    present = masks[kind[partial], :, np.searchsorted(unsettled, source[partial])].T.astype(float)
    if len(partial):
        given = np.where(present, rhs[partial].dense(scenarios), 0.0)
        is_far = may_shrink[source[partial]] & (given <= -tuning.STAND_IN)
        is_far &= kind[partial] != EQUAL
        is_far &= ((present > 0) & ~is_far).any(axis=0)
        room = np.abs(given * ~is_far).max(axis=0)
        room[room == 0] = 1.0
        absent = np.where(kind[partial] == EQUAL, 0.0, -room)
        present = present * np.exp2(-np.ceil(np.log2(np.maximum(is_far * -given / room, 1))))
        rhs = rhs.replaced(partial, np.where(present, present * given, absent))

    least, most, _ = rhs.summary()
    needless = is_empty[source] & (most <= 0) & ((kind != EQUAL) | (least >= 0))
    order = np.argsort(np.where(kind == EQUAL, -2, rank[source]), kind="stable")
    order = order[~needless[order]]
    moved = np.flatnonzero(is_partial[kind, source][order])
    present = present[:, np.searchsorted(partial, order[moved])]
    origins = Origins(source[order], sign[order], moved, present)
    return origins, rhs[order], int((kind[order] == EQUAL).sum())


def _signed(side: Array, sign: float) -> Entries | Array:
    return side * sign if side.ndim == 1 else Entries.of_array(side) * sign


def _existence(
    lower: Entries, upper: Entries, scenarios: int, may_shrink: Mask
) -> tuple[Mask, Mask, Indices, Mask]:
    """By kind and range: whether any scenario has such a row, and whether they differ in that.

    Also the ranges that were looked at scenario by scenario, and (kind, K, those) where they exist.
    """
    (low_least, low_most, _), (up_least, up_most, _) = lower.summary(), upper.summary()
    varies = (low_least != low_most) | (up_least != up_most)
    equal = ~varies & (low_least == up_least)
    exists = np.array([equal, np.isfinite(low_most) & ~equal, np.isfinite(up_least) & ~equal])
    # The extremes settle most ranges.
    sometimes_infinite = (np.isinf(low_least) & exists[LOWER]) | (np.isinf(up_most) & exists[UPPER])
    sometimes_far = may_shrink & np.array(
        [
            np.zeros_like(equal),
            (low_least <= -tuning.STAND_IN) & (low_least < -FAR_APART * np.abs(low_most)),
            (up_most >= tuning.STAND_IN) & (up_most > FAR_APART * np.abs(up_least)),
        ]
    )
    is_uneven = sometimes_infinite | (sometimes_far & exists).any(axis=0)
    unsettled = np.flatnonzero(is_uneven | (varies & (low_most >= up_least)))
    low, up = lower[unsettled].dense(scenarios), upper[unsettled].dense(scenarios)
    masks = np.array([low == up, np.isfinite(low) & (low != up), np.isfinite(up) & (low != up)])
    exists[:, unsettled] = masks.any(axis=1)
    is_partial = np.zeros_like(exists)
    is_partial[:, unsettled] = ~masks.all(axis=1) | sometimes_far[:, unsettled]
    return exists, is_partial, unsettled, masks
