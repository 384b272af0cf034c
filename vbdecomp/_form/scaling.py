"""Choose scales at which coefficients, sides and costs are all near one.

The logarithms of the scales are fitted by least squares, as Curtis and Reid do, but with the sides
and the costs in the fit and with outliers discounted. The scaled problem then hardly depends on
the user's units. Scales are powers of two, so scaling rounds nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import tuning
from .._base.arrays import Array, Indices, Mask
from .._base.deadline import checkpoint
from .._base.seam import Seam
from .._kernels.sparse.least_squares import DATA_WEIGHT, robust_fit
from .conic import ConicForm, Scales

# The weights in the fit, beside 1 for a coefficient. A side that holds at the origin may be a
# stand-in for infinity, so it counts for less, and the more so if it is a bound.
LOOSE_ROW_SHARE, LOOSE_BOUND_SHARE = 0.5, 0.25
# Sides that stand in for infinity set the units only if no other side does.
STAND_IN_SHARE = 1e-3
# A loose side that is still further away than this is scaled down, lest it drag the start along.
FARTHEST_SIDE = 64.0
# A coefficient below this share of the largest is faint, if so many are not. It has this weight.
FAINT, FEWEST_FIRM, FAINT_WEIGHT = 1e-6, 2, 1e-4


class _Unknowns(NamedTuple):
    """Where a form's scales are in the fit. A row's scale is the product of two of them."""

    high: Indices
    low: Indices
    columns: Indices
    end: int


def choose_scales(forms: Sequence[ConicForm], seam: Seam) -> list[Scales]:
    """The first form is the first stage; its scales are the same in every process."""
    # Unknown 0 is fixed at zero, and 1 is the objective's.
    places = [_place(forms[0], 2, np.zeros(0, np.intp))]
    of_nodes = np.concatenate([places[0].columns, places[0].high])
    for form in forms[1:]:
        places.append(_place(form, places[-1].end, of_nodes[form.links]))
    parts = [_terms(form, place) for form, place in zip(forms, places, strict=True)]
    unknowns, sizes, weights, is_coefficient = map(np.concatenate, zip(*parts, strict=True))
    rows, logs = np.where(is_coefficient[:, None], unknowns[:, :2], 0), np.zeros(places[-1].end)
    fit = unknowns, -sizes, weights, rows
    robust_fit(logs, 1, *fit)
    if seam.size > 1:
        common, vote = places[0].end, 1.0 if len(forms) > 1 else 1e-9
        votes = seam.sum(vote * np.r_[logs[:common], 1.0])
        logs[:common] = votes[:-1] / votes[-1]
        robust_fit(logs, common, *fit)
    scales = [_rounded(form, place, logs) for form, place in zip(forms, places, strict=True)]
    # Rounding may have moved a coupling row's scale away from its unknown.
    by_node = np.concatenate([scales[0].columns, scales[0].rows])
    for form, own in zip(forms, scales, strict=True):
        own.columns[form.size :] = by_node[form.links]
    return scales


def _place(form: ConicForm, start: int, links: Indices) -> _Unknowns:
    high, low = np.zeros((2, form.height), np.intp)
    for shape, first in form.spans:
        checkpoint()
        for unknowns, indices in zip((high, low), shape.scale_indices(), strict=False):
            unknowns[first : first + shape.size] = start + indices
        start = int(high[first : first + shape.size].max()) + 1
    columns = np.concatenate([start + np.arange(form.size), links])
    return _Unknowns(high, low, columns, start + form.size)


def _is_loose(form: ConicForm) -> Mask:
    row = np.arange(form.height)
    inequality = (row >= form.equations) & (row < form.linear)
    return inequality & (form.rhs.summary()[1] < 0)


def _terms(form: ConicForm, place: _Unknowns) -> tuple[Indices, Array, Array, Mask]:
    """For each number that is not zero: its three unknowns, log, weight, and if it is in A."""
    own = place.columns[: form.size]
    of_matrix = place.high[form.rows], place.low[form.rows], place.columns[form.columns]
    rows, columns = place.columns[form.terms.links], place.columns[form.terms.columns]
    of_terms = rows, np.zeros_like(rows), columns
    of_sides = place.high, place.low, np.zeros_like(place.low)
    of_costs = own, np.ones_like(own), np.zeros_like(own)
    # No entry of a semidefinite matrix is large beside its diagonal.
    diagonal = np.flatnonzero(form.quadratic.rows == form.quadratic.columns)
    squared = own[form.quadratic.rows[diagonal]]
    parts = of_matrix, of_terms, of_sides, of_costs, (squared, np.ones_like(squared), squared)
    unknowns = np.vstack([np.column_stack(part) for part in parts])
    numbers = form.coefficients, form.rhs, form.cost, form.quadratic.values[diagonal]
    sizes = [entries.usual_sizes() for entries in numbers]
    loose, is_bound = _is_loose(form), np.arange(form.height) >= form.first_bound
    side_weights = np.full(form.height, DATA_WEIGHT)
    firm = int(np.count_nonzero(sizes[1][~loose]))
    for kind, share in (loose & ~is_bound, LOOSE_ROW_SHARE), (loose & is_bound, LOOSE_BOUND_SHARE):
        # However many they are, loose sides do not outvote the firmer ones.
        side_weights[kind] *= share * min(1.0, max(firm, 1) / max(int(np.count_nonzero(kind)), 1))
    side_weights[loose & (sizes[1] >= tuning.STAND_IN)] *= STAND_IN_SHARE
    cost_weights = np.full(form.size + len(diagonal), DATA_WEIGHT)
    matrix_weights = form.coefficients.shares()
    matrix_weights[_faint(form, sizes[0][: len(form.rows)])] *= FAINT_WEIGHT
    weights = np.r_[matrix_weights, side_weights, cost_weights]
    magnitudes = np.concatenate(sizes)
    used = (magnitudes > 0) & np.isfinite(magnitudes)
    in_matrix = np.arange(len(used)) < len(sizes[0])
    return unknowns[used], np.log2(magnitudes[used]), weights[used], in_matrix[used]


def _faint(form: ConicForm, sizes: Array) -> Indices:
    """Entries that are far below the largest of their row and of their column, beside others
    that are not. A matrix exponential has many, and they would drag the scales with them."""
    is_faint = sizes < FAINT * sizes.max(initial=0)
    for places in (form.rows, form.columns) if is_faint.any() else ():
        np.maximum.at(largest := np.zeros(places.max() + 1), places, sizes)
        is_small = sizes < FAINT * largest[places]
        is_faint &= is_small & (np.bincount(places, ~is_small)[places] >= FEWEST_FIRM)
    return np.flatnonzero(is_faint)


def _rounded(form: ConicForm, place: _Unknowns, logs: Array) -> Scales:
    # The offset keeps data made of exact powers of two away from ties.
    powers = np.exp2(np.round(np.clip(logs + 0.01, -300, 300)))
    rows = powers[place.high] * powers[place.low]
    distance = np.where(_is_loose(form), rows * form.rhs.summary()[2], 0.0)
    rows /= np.exp2(np.ceil(np.log2(np.maximum(distance / FARTHEST_SIDE, 1))))
    return Scales(rows, powers[place.columns], float(powers[1]))
