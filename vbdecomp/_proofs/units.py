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


def own_row_units(system: ConstraintMap, units: Units) -> Array:
    """As `units.rows`, but smaller where a scenario's own coefficients are."""
    own = system.times(units.columns, absolute=True)
    for shape, (table,) in system.curved(own):
        table[:] = shape.units(shape.envelope(table))
    return np.where(own > 0, np.minimum(own, units.rows), units.rows)


def _nearest(lower: Array, upper: Array) -> Array:
    """The lesser magnitude of the sides that are neither zero nor infinite; else zero."""
    least = np.minimum(*(np.where(side == 0, np.inf, np.abs(side)) for side in (lower, upper)))
    return np.where(np.isfinite(least), least, 0.0)


def _typical(table: Array) -> Array:
    """The geometric mean of each column's entries that are not zero."""
    if len(table) == 1:
        return table[0]
    is_known = table > 0
    logs = np.log(table, out=np.zeros_like(table), where=is_known)
    return np.exp(ratio(logs.sum(axis=0), is_known.sum(axis=0))) * is_known.any(axis=0)


def _alike_rows(system: ConstraintMap, sizes: Array) -> Array:
    sizes = sizes.copy()
    for part in system.groups:
        part.of_rows(sizes)[:] = _typical(part.of_rows(sizes))
    return envelope(system, sizes)
