"""A natural size for each variable and row. It changes with the user's units as they do."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._model.shapes import ratio
from .constraint_map import ConstraintMap
from .evidence import envelope

PASSES = 6


class Units(NamedTuple):
    """Flat and positive; the scenarios of a group have the same."""

    columns: Array
    rows: Array


def natural_units(system: ConstraintMap) -> Units:
    """Spread the sizes of the sides along the coefficients.

    A variable's unit is about the least that moves one of its rows by the row's unit, and a row's
    is the size of its terms. Where no side reaches, one is as good as any other number.
    """
    sides, bounds = _nearest(system.lower, system.upper), _nearest(system.least, system.most)
    rows, columns = _alike_rows(system, sides), np.zeros(system.width)
    for index in range(PASSES):
        pull = system.transposed_times(ratio(system.has_side, rows), absolute=True)
        pull[system.first.columns] /= max(system.scenarios, 1)
        found = ratio(np.ones(1), pull + ratio(np.ones(1), bounds))
        for part in system.groups:
            part.of_columns(found)[:] = _typical(part.of_columns(found))
        columns = np.where(columns > 0, columns, found)
        if index == PASSES - 1:
            columns[~(columns > 0)] = 1.0
        terms = _alike_rows(system, system.times(columns, absolute=True))
        rows = np.where(rows > 0, rows, terms)
    # A side far beyond the reach of its row stands in for infinity.
    rows = np.where(terms > 0, terms, rows)
    for shape, (table,) in system.curved(rows):
        table[:] = shape.units(table)
    return Units(columns, np.where(rows > 0, rows, 1.0))


def _nearest(lower: Array, upper: Array) -> Array:
    """The lesser magnitude of the sides that are neither zero nor infinite; else zero."""
    least = np.minimum(*(np.where(side == 0, np.inf, np.abs(side)) for side in (lower, upper)))
    return np.where(np.isfinite(least), least, 0.0)


def _typical(table: Array) -> Array:
    """The mean of each column's entries that are not zero."""
    return ratio(table.sum(axis=0), (table > 0).sum(axis=0))


def _alike_rows(system: ConstraintMap, sizes: Array) -> Array:
    sizes = sizes.copy()
    for part in system.groups:
        part.of_rows(sizes)[:] = _typical(part.of_rows(sizes))
    return envelope(system, sizes)
