"""Gauss-Jordan elimination on a table for each scenario, with exact zeros where sums cancel."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Mask
from ..._base.deadline import checkpoint

# A sum below this share of its terms is what rounding left of a zero.
CANCELLED = 1e-11
# Redundant equations may disagree by this share of their terms, as data with few digits does.
CONSISTENT = 1e-9


class Elimination(NamedTuple):
    """If ``W x = b`` can be solved, its solutions are ``b @ inverse + v @ null``.

    `null` has a row of zeros for each variable that is not free. Those solutions meet every
    equation that is not redundant, whatever b is.
    """

    inverse: Array
    null: Array
    is_free: Mask
    is_redundant: Mask


def to_front(tables: Array, is_kept: Mask) -> Array:
    """Each table's kept rows, and then rows of zeros to make up the most that any table has."""
    order = np.argsort(~is_kept, kind="stable")[:, : is_kept.sum(axis=1).max()]
    is_filled = np.take_along_axis(is_kept, order, 1)
    return np.asarray(np.take_along_axis(tables, order[..., None], 1) * is_filled[..., None])


def eliminate(matrices: Array, units: Array | float = 1.0, inverts: bool = True) -> Elimination:
    """Of each W (equations, variables). The `inverse` is empty unless this `inverts`.

    An equation is solved for its largest term, if the variables are as large as their `units`.
    Unlike an orthogonal basis, this mixes no variables that the equations do not, so a small one
    keeps its digits beside a large one.
    """
    count, height, width = matrices.shape
    identity = np.eye(height, height * inverts)
    table = np.concatenate([matrices, np.broadcast_to(identity, (count, *identity.shape))], 2)
    terms, pivots, each = abs(table), np.zeros(matrices.shape), np.arange(count)
    for i in range(height if width else 0):
        checkpoint()
        column = (abs(table[:, i, :width]) * units).argmax(axis=1)
        pivot = table[each, i, column, None]
        pivots[each, i, column] = pivot[:, 0] != 0
        pivot[pivot == 0] = np.inf  # A redundant equation is left out.
        row, row_terms = table[:, i] / pivot, terms[:, i] / abs(pivot)
        update = table[each, :, column, None] * row[:, None]
        terms = np.maximum(terms, abs(update))
        table = _cleaned(table - update, terms)
        table[:, i], terms[:, i] = row, row_terms
    solved = table.swapaxes(1, 2) @ pivots
    null, is_free = np.eye(width) - solved[:, :width], pivots.sum(axis=1) == 0
    return Elimination(solved[:, width:], null, is_free, pivots.sum(axis=2) == 0)


def plus(base: Array | int, left: Array, right: Array) -> Array:
    """``base + left @ right``."""
    return _cleaned(base + left @ right, np.abs(base) + abs(left) @ abs(right))


def _cleaned(sums: Array, terms: Array) -> Array:
    """Overwrites `sums`."""
    sums[abs(sums) <= CANCELLED * terms] = 0.0
    return sums
