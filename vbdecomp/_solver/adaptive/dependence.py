"""Find how nearly dependent the columns of a scaled form are.

If two columns differ only in their tenth digit, a point far from the optimum can have a dual
residual of 1e-10, whatever the units. The search covers every pair that the bounds let cancel, and
any combination of the densest free columns, in a sample of scenarios. Rows are not searched: those
that differ so little are nearly always one row, rounded twice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model.checks import Array, Indices
from .scaling import Scales
from .standard_form import StandardForm

# Links may be nearly dependent only across scenarios. The sample has so many, if they are small.
SAMPLED_SCENARIOS, SAMPLED_ENTRIES = 12, 20_000
# Pairs are compared by their products with so many random vectors.
PROBES = 4
# So many columns are searched for combinations, after folding each to the second length.
COMBINED, FOLDED_LENGTH = 24, 61
# Columns that are closer than this are dependent but for rounding, which does no harm.
SAME = 1e-14
# Scaling leaves a smaller coefficient than this only in a bound that stands in for infinity.
FAINT_BOUND = 1e-3

Mask = NDArray[np.bool_]


class _Columns(NamedTuple):
    """A matrix by entries, and for each column whether its variable may rise or fall far."""

    rows: Indices
    columns: Indices
    values: Array
    rises: Mask
    falls: Mask


def least_angle(form: StandardForm, scales: Scales) -> float:
    """The least angle, other than zero, between a column and others; at most one."""
    entries = form.values * (scales.sides[form.sides] * scales.columns[form.columns])
    count = min(SAMPLED_SCENARIOS, form.scenarios, 2 + SAMPLED_ENTRIES // (1 + len(entries)))
    is_random = (entries.source >= 0).any()
    sample = np.linspace(0, form.scenarios - 1, count if is_random else 1).astype(np.intp)
    values, angle = entries.in_scenarios(sample), 1.0
    for table in (values[:1], values) if len(values) > 1 else (values,):
        matrix = _extensive(form, table)
        if len(matrix.values):
            angle = min(angle, _in_pairs(matrix), _in_combination(matrix))
    return angle


def _extensive(form: StandardForm, values: Array) -> _Columns:
    """The extensive form of these scenarios, without its bounds. Links come first."""
    count, links = len(values), len(form.links)
    scenario, is_link = np.arange(count)[:, None], form.columns >= form.size
    own = links + scenario * form.size + form.columns
    columns = np.where(is_link, form.columns - form.size, own)
    is_bound = (form.sides >= form.first_bound) & (form.sides < len(form.linear.origin))
    rises, falls = np.ones((2, links + count * form.size), bool)
    rises[columns[is_bound & (values < -FAINT_BOUND)]] = False
    falls[columns[is_bound & (values > FAINT_BOUND)]] = False
    rows = (scenario * form.height + form.sides[~is_bound]).ravel()
    return _Columns(rows, columns[:, ~is_bound].ravel(), values[:, ~is_bound].ravel(), rises, falls)


def _in_pairs(matrix: _Columns) -> float:
    rows, columns, values, rises, falls = matrix
    probes = np.random.default_rng(0).standard_normal((PROBES, rows.max() + 1))
    sketches = np.array([np.bincount(columns, values * probe[rows]) for probe in probes])
    used = np.flatnonzero(sketches[0])
    signs = np.sign(sketches[0, used])
    directions = signs * sketches[:, used] / np.linalg.norm(sketches[:, used], axis=0)
    order = np.argsort(directions[0])
    directions = directions[:, order]
    adds = np.where(signs > 0, rises[used], falls[used])[order]
    subtracts = np.where(signs > 0, falls[used], rises[used])[order]
    angle = 1.0
    for these, opposite in (adds, subtracts), (subtracts, adds):
        # Each is compared with the nearest one before it that can move the other way.
        partner = np.maximum.accumulate(np.where(opposite, np.arange(len(used)), -1))[:-1]
        later = 1 + np.flatnonzero(these[1:] & (partner >= 0))
        apart = directions[:, later] - directions[:, partner[later - 1]]
        angle = min(angle, _least(np.linalg.norm(apart, axis=0)))
    return angle


def _in_combination(matrix: _Columns) -> float:
    rows, columns, values, rises, falls = matrix
    lengths = np.bincount(columns, values != 0, len(rises)) * (rises & falls)
    chosen = np.argsort(-lengths, kind="stable")[: min(COMBINED, np.count_nonzero(lengths))]
    if len(chosen) < 3:
        return 1.0
    rank = np.full(len(lengths), -1)
    rank[chosen] = np.arange(len(chosen))
    kept = rank[columns] >= 0
    weights = np.random.default_rng(0).standard_normal(rows.max() + 1)[rows[kept]]
    slots = rank[columns[kept]] * FOLDED_LENGTH + rows[kept] % FOLDED_LENGTH
    sums = np.bincount(slots, weights * values[kept], len(chosen) * FOLDED_LENGTH)
    folded = sums.reshape(len(chosen), -1)
    directions = np.nan_to_num(folded / np.linalg.norm(folded, axis=1, keepdims=True))
    return _least(np.linalg.svd(directions, compute_uv=False))


def _least(angles: Array) -> float:
    return float(angles[angles > SAME].min(initial=1.0))
