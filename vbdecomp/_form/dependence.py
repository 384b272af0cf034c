"""Find how nearly dependent the columns, and the rows, of a scaled form are.

If two columns differ only in their tenth digit, a point far from the optimum can have a dual
residual of 1e-10, whatever the units. Rows do the same to the primal residual. The search covers
every pair that can cancel, and any combination of the densest free ones, in a sample of scenarios.
"""

from typing import NamedTuple

import numpy as np

from .._base import tuning
from .._base.arrays import Array, Indices, Mask
from .conic import ConicForm, Scales

# Links may be nearly dependent only across scenarios. The sample has so many, if they are small.
SAMPLED_SCENARIOS, SAMPLED_ENTRIES = 12, 20_000
# Pairs are compared by their products with so many random vectors.
PROBES = 4
# So many vectors are searched for combinations, after folding each to the second length.
COMBINED, FOLDED_LENGTH = 24, 61
# Vectors that are closer than this are dependent but for rounding, which does no harm.
SAME_ANGLE = 1e-14
# Nearly equal rows are mostly one row, written twice with few digits, and are meant as one. They
# count only among coefficients this large, and if they differ by the second figure as written.
LARGE_COEFFICIENT, VISIBLE_DIFFERENCE = 1e5, 1e-4
# Scaling leaves a smaller coefficient than this only in a bound that stands in for infinity.
FAINT_BOUND = 1e-3


class _Vectors(NamedTuple):
    """Vector owners[e] has values[e] at places[e]. Its multiple may grow far if it `rises`."""

    owners: Indices
    places: Indices
    values: Array
    rises: Mask
    falls: Mask


def least_angles(form: ConicForm, scales: Scales) -> Array:
    """The least angle, other than zero, of a row to others, and of a column; at most one.

    Columns that cancel are harmless if their costs do not. So a third figure, over the largest
    term of the dual equations, is also a bound on the second.
    """
    most = min(SAMPLED_SCENARIOS, 2 + SAMPLED_ENTRIES // (1 + len(form.rows)))
    is_random = form.coefficients.is_random or form.quadratic.values.is_random
    count = min(most, form.scenarios) if is_random else 1
    sample = np.linspace(0, form.scenarios - 1, count).astype(np.intp)
    written = form.values.in_scenarios(sample)
    largest = np.abs(written).max(initial=0)
    values = written * (scales.rows[form.rows] * scales.columns[form.columns])
    curvatures = form.quadratic.scaled(scales).values.in_scenarios(sample)
    terms = form.terms.scaled(scales).values.in_scenarios(sample)
    costs = form.cost.in_scenarios(sample) * (scales.objective * scales.columns[: form.size])
    of_rows, of_columns, priced, dearest = 1.0, 1.0, np.inf, np.abs(costs).max(initial=1.0)
    for table in (values[:1], values) if len(values) > 1 else (values,):
        columns = _with_quadratic(_columns(form, table), form, curvatures[: len(table)])
        columns = _with_terms(columns, form, terms[: len(table)])
        of_columns = min(of_columns, _least_angle(columns, SAME_ANGLE))
        if of_columns < tuning.NARROW_ANGLE:
            columns = _with_costs(columns, form, costs[: len(table)] / dearest)
            priced = min(priced, dearest * _least_angle(columns, SAME_ANGLE))
        if largest >= LARGE_COEFFICIENT:
            same = max(SAME_ANGLE, VISIBLE_DIFFERENCE / largest)
            of_rows = min(of_rows, _least_angle(_rows(form, table), same))
    return np.array(
        [of_rows, of_columns, 0.0 if form.cost.is_random and priced < np.inf else priced]
    )


def _positions(form: ConicForm, count: int) -> tuple[Indices, Indices]:
    """Each entry's row and column in the extensive form of so many scenarios; links first."""
    scenario = np.arange(count)[:, None]
    own = len(form.links) + scenario * form.size + form.columns
    columns = np.where(form.columns >= form.size, form.columns - form.size, own)
    return scenario * form.height + form.rows, columns


def _columns(form: ConicForm, values: Array) -> _Vectors:
    rows, columns = _positions(form, len(values))
    is_bound = (form.rows >= form.first_bound) & (form.rows < form.linear)
    rises, falls = np.ones((2, len(form.links) + len(values) * form.size), bool)
    rises[columns[is_bound & (values < -FAINT_BOUND)]] = False
    falls[columns[is_bound & (values > FAINT_BOUND)]] = False
    kept = np.broadcast_to(~is_bound, values.shape)
    return _Vectors(columns[kept], rows[kept], values[kept], rises, falls)


def _with_quadratic(columns: _Vectors, form: ConicForm, values: Array) -> _Vectors:
    """P's columns continue those of A."""
    first = np.arange(len(values))[:, None] * form.size
    owners = len(form.links) + first + form.quadratic.columns
    places = len(values) * form.height + first + form.quadratic.rows
    return _continued(columns, owners, places, values)


def _with_terms(columns: _Vectors, form: ConicForm, values: Array) -> _Vectors:
    """All scenarios share the coupling rows."""
    if not values.size:
        return columns
    owners = len(form.links) + np.arange(len(values))[:, None] * form.size + form.terms.columns
    places = columns.places.max(initial=0) + form.terms.links
    return _continued(columns, owners, np.tile(places, len(values)), values)


def _with_costs(columns: _Vectors, form: ConicForm, costs: Array) -> _Vectors:
    owners = len(form.links) + np.arange(costs.size)
    return _continued(columns, owners, np.full(costs.size, columns.places.max() + 1), costs)


def _continued(vectors: _Vectors, owners: Indices, places: Indices, values: Array) -> _Vectors:
    owners, places = np.append(vectors.owners, owners), np.append(vectors.places, places)
    return vectors._replace(owners=owners, places=places, values=np.append(vectors.values, values))


def _rows(form: ConicForm, values: Array) -> _Vectors:
    rows, columns = _positions(form, len(values))
    falls = np.tile(np.arange(form.height) < form.equations, len(values))
    kept = np.broadcast_to(form.rows < form.linear, values.shape)
    return _Vectors(rows[kept], columns[kept], values[kept], np.ones_like(falls), falls)


def _least_angle(vectors: _Vectors, same: float) -> float:
    if not len(vectors.values):
        return 1.0
    owners, angles = _in_pairs(vectors)
    # A vector and its opposite are one free vector, split in two.
    is_free = vectors.rises & vectors.falls
    is_free[owners[angles <= SAME_ANGLE]] = True
    angles = np.concatenate([angles, _in_combination(vectors, is_free)])
    return float(angles[angles > same].min(initial=1.0))


def _in_pairs(vectors: _Vectors) -> tuple[Indices, Array]:
    """Some of the vectors, and the angle of each to a near one that can cancel it."""
    owners, places, values, rises, falls = vectors
    probes = np.random.default_rng(0).standard_normal((PROBES, places.max() + 1))
    sketches = np.array([np.bincount(owners, values * probe[places]) for probe in probes])
    used = np.flatnonzero(sketches[0])
    signs = np.sign(sketches[0, used])
    directions = signs * sketches[:, used] / np.linalg.norm(sketches[:, used], axis=0)
    order = np.argsort(directions[0])
    directions, used, signs = directions[:, order], used[order], signs[order]
    adds = np.where(signs > 0, rises[used], falls[used])
    subtracts = np.where(signs > 0, falls[used], rises[used])
    pairs = []
    for these, opposite in (adds, subtracts), (subtracts, adds):
        last_opposite = np.maximum.accumulate(np.where(opposite, np.arange(len(used)), -1))[:-1]
        before = np.flatnonzero(these[1:] & (last_opposite >= 0))
        pairs.append([before + 1, last_opposite[before]])
    later, earlier = np.hstack(pairs)
    return used[later], np.linalg.norm(directions[:, later] - directions[:, earlier], axis=0)


def _in_combination(vectors: _Vectors, is_free: Mask) -> Array:
    """The singular values of the densest free vectors, each of length one."""
    owners, places, values = vectors[:3]
    lengths = np.bincount(owners, values != 0, len(is_free)) * is_free
    chosen = np.argsort(-lengths, kind="stable")[: min(COMBINED, np.count_nonzero(lengths))]
    if len(chosen) < 3:
        return np.zeros(0)
    rank = np.full(len(lengths), -1)
    rank[chosen] = np.arange(len(chosen))
    kept = rank[owners] >= 0
    weights = np.random.default_rng(0).standard_normal(places.max() + 1)[places[kept]]
    slots = rank[owners[kept]] * FOLDED_LENGTH + places[kept] % FOLDED_LENGTH
    sums = np.bincount(slots, weights * values[kept], len(chosen) * FOLDED_LENGTH)
    folded = sums.reshape(len(chosen), -1)
    directions = np.nan_to_num(folded / np.linalg.norm(folded, axis=1, keepdims=True))
    return np.linalg.svd(directions, compute_uv=False)
