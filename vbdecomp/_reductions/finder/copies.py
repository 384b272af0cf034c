"""Copies of a variable, tied by equations ``a x + b y = 0``, and the program with them merged."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from ..._base.arrays import Array, Indices, Mask
from ..._kernels.graphs import patterns
from ..._kernels.sparse.symbolic import ranges
from ..._model.point import Point, StagePoint
from ..chain import Reduction
from .labels import fingerprints, labels_of, leaders_of, sums_between
from .program import ROW, Program, Rows

# Numbers that scaling has brought this near to each other were the same.
ROUNDING = 1e-14
# A copy that is more than this many times its original, or less than that part, stays.
LARGEST_SCALE = 1e9


class CopyRows(NamedTuple):
    """The equations that make one column a copy of another, with their `ends` and `factors`.

    Those are each row's two columns and coefficients.
    `originals` has, for each column, the one that stands for it and all its copies.
    """

    rows: Indices
    ends: Indices
    factors: Array
    originals: Indices

    def with_copies(self, columns: Mask) -> Mask:
        marked = np.zeros_like(columns)
        marked[self.originals[columns]] = True
        return marked[self.originals]


def find_copy_rows(program: Program, preferred: Mask) -> CopyRows:
    """An original is a `preferred` column, or the centre of a star, or else the earliest."""
    pointers, columns, values = program.matrix
    rows = np.flatnonzero((program.upper == 0) & (program.lower == 0))
    rows = rows[pointers[rows + 1] - pointers[rows] == 2]
    entries = pointers[rows, None] + np.arange(2)
    is_copy = values[entries].all(axis=1)
    rows, entries = rows[is_copy], entries[is_copy]
    ends, originals = columns[entries], np.arange(program.width)
    if len(rows):
        counts = np.bincount(ends.ravel(), minlength=program.width)
        pairs, no_owners = 2 * np.arange(len(rows) + 1), np.full(len(rows), -1)
        classes = patterns.connected(pairs, ends.ravel(), no_owners, counts == 0)[1]
        tied = np.flatnonzero(counts)
        merit = np.where(preferred[tied], len(rows) + 1, counts[tied] * (counts[tied] > 2))
        best = np.zeros(classes.max() + 1, np.intp)
        np.maximum.at(best, classes[tied], merit)
        chosen = tied[merit == best[classes[tied]]]
        originals[tied] = chosen[leaders_of(classes[chosen])][classes[tied]]
    return CopyRows(rows, ends, values[entries], originals)


class Forest(NamedTuple):
    """A spanning forest of the copies.

    Each of `copies` is `ratios` times its parent, which comes earlier or is an original.
    `rows` say so, with the coefficients `pivots` on the copies.
    """

    copies: Indices
    parents: Indices
    ratios: Array
    rows: Indices
    pivots: Array


def _forest(copy_rows: CopyRows, merged: Mask) -> Forest:
    width, chosen = len(merged), np.flatnonzero(merged[copy_rows.ends[:, 0]])
    ends = copy_rows.ends[chosen]
    roots = np.flatnonzero(merged & (copy_rows.originals == np.arange(width)))
    # One more node is the parent of all the originals.
    edges = np.r_[ends[:, 0], np.full(len(roots), width)], np.r_[ends[:, 1], roots]
    graph = sp.csr_matrix((np.ones(len(edges[0])), edges), (width + 1, width + 1))
    order, parents = breadth_first_order(graph, width, directed=False)
    copies = order[1 + len(roots) :].astype(np.intp)
    source, side = np.zeros((2, width), np.intp)
    for end in range(2):
        is_child = parents[ends[:, end]] == ends[:, 1 - end]
        source[ends[is_child, end]], side[ends[is_child, end]] = chosen[is_child], end
    source, side = source[copies], side[copies]
    pivots = copy_rows.factors[source, side]
    ratios = -copy_rows.factors[source, 1 - side] / pivots
    return Forest(copies, parents[copies].astype(np.intp), ratios, copy_rows.rows[source], pivots)


class MergedCopies(Reduction):
    """Gives each first-stage variable and its copies one column of `program`.

    Of each set of constraints that have thereby become the same, it keeps one. `columns` and `rows`
    are those that stay.
    """

    def __init__(self, written: Program, copy_rows: CopyRows, first: Mask) -> None:
        self._written = written
        merged = copy_rows.with_copies(
            copy_rows.originals != np.arange(len(first))
        ) & ~copy_rows.with_copies(~first)
        self._take(copy_rows, merged)
        unfit = (self._least > self._most) | _in_one_lmi(written, copy_rows.originals, merged)
        unfit |= ~(np.abs(np.log(np.abs(self._scales))) <= np.log(LARGEST_SCALE))
        if unfit.any():
            self._take(copy_rows, merged & ~copy_rows.with_copies(unfit))
        is_kept = np.ones(written.width, bool)
        is_kept[self._forest.copies] = False
        self.columns = np.flatnonzero(is_kept)
        self._targets = (np.cumsum(is_kept) - 1)[self._originals]
        spread = sp.csr_array(
            (self._scales, self._targets, np.arange(written.width + 1)),
            (written.width, len(self.columns)),
        )
        # An equation is implied by the others unless it closes a cycle that only zero satisfies.
        terms = copy_rows.factors * self._scales[copy_rows.ends]
        is_implied = np.abs(terms.sum(axis=1)) <= 10 * ROUNDING * np.abs(terms[:, 0])
        is_implied &= np.equal(*self._targets[copy_rows.ends].T)
        has_row = np.ones(len(written.lower), bool)
        has_row[copy_rows.rows[is_implied]] = False
        quadratic = None
        if written.quadratic:
            product = spread.T @ written.quadratic.sparse(written.width) @ spread
            quadratic = Rows.of(sp.csr_array(product + product.T) / 2)
        matrix = self._merged(written.matrix)
        bounds = self._least[is_kept], self._most[is_kept]
        program = replace(written, cost=spread.T @ written.cost, quadratic=quadratic)
        program = replace(program, least=bounds[0], most=bounds[1], matrix=Rows.of(matrix))
        stays = has_row[written.starts[:-1]]
        stays[_repeats(program, first[is_kept], stays)] = False
        self.rows = np.flatnonzero(np.repeat(stays, written.sizes))
        self.program = replace(
            program,
            matrix=Rows.of(matrix[self.rows]),
            lower=written.lower[self.rows],
            upper=written.upper[self.rows],
            kinds=written.kinds[stays],
        )

    def _merged(self, rows: Rows) -> sp.csr_array:
        """The product with the map from merged columns; SciPy's own misses the cache far more."""
        values = rows.values * self._scales[rows.columns]
        shape = len(rows.pointers) - 1, len(self.columns)
        matrix = sp.csr_array((values, self._targets[rows.columns], rows.pointers.copy()), shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _take(self, copy_rows: CopyRows, merged: Mask) -> None:
        """Set the scale of each copy, and the bounds that it puts on its original."""
        written, width = self._written, len(merged)
        self._originals = np.where(merged, copy_rows.originals, np.arange(width))
        self._forest, self._scales = _forest(copy_rows, merged), np.ones(width)
        patterns.products_from_roots(*self._forest[:3], self._scales)
        ends = written.least / self._scales, written.most / self._scales
        self._limits = np.minimum(*ends), np.maximum(*ends)
        self._least, self._most = np.full(width, -np.inf), np.full(width, np.inf)
        np.maximum.at(self._least, self._originals, self._limits[0])
        np.minimum.at(self._most, self._originals, self._limits[1])

    def forward(self, point: Point) -> Point:
        ((values, bounds, rows),) = point
        merged = np.bincount(self._targets, self._scales * bounds[0], len(self.columns))
        return (
            StagePoint(values[:, self.columns], merged[None].astype(float), rows[:, self.rows]),
        )

    def back(self, point: Point, is_proof: bool) -> Point:
        ((merged, bounds, rows),), written = point, self._written
        values, slope = self._scales * merged[0, self._targets], written.cost
        if written.quadratic:
            slope = slope + written.quadratic.sparse(written.width) @ values
        rows, bounds = self._duals(rows[0], bounds[0], slope * (not is_proof))
        return (StagePoint(values[None], bounds[None], rows[None]),)

    def _duals(self, rows: Array, bounds: Array, slope: Array) -> tuple[Array, Array]:
        """The multipliers as written, which balance the cost's `slope` in every copy too."""
        all_rows, all_bounds = np.zeros(len(self._written.lower)), np.zeros(len(slope))
        all_rows[self.rows] = rows
        # A bound's multiplier goes to one of the copies that has the tightest.
        is_lower = self._written.sign * bounds[self._targets] > 0
        limit = np.where(is_lower, *self._limits)
        tightest = np.where(is_lower, self._least[self._originals], self._most[self._originals])
        holders = np.flatnonzero(limit == tightest)
        holders = holders[leaders_of(self._targets[holders])]
        all_bounds[holders] = bounds / self._scales[holders]
        matrix = self._written.matrix.sparse(self._written.width)
        left = slope - matrix.T @ all_rows - all_bounds
        terms = np.abs(slope) + abs(matrix).T @ np.abs(all_rows) + np.abs(all_bounds)
        patterns.sums_to_roots(*self._forest[:3], left, terms)
        all_rows[self._forest.rows] = left[self._forest.copies] / self._forest.pivots
        return all_rows, all_bounds


def _in_one_lmi(program: Program, originals: Indices, merged: Mask) -> Mask:
    """Copies that are entries of one matrix. Merged, it would no longer be a plain variable."""
    cones = np.flatnonzero(program.kinds_with(lambda shape: shape.dense_order))
    starts = program.matrix.pointers[program.starts]
    lengths = starts[cones + 1] - starts[cones]
    lmi = np.full(program.width, -1)
    lmi[program.matrix.columns[ranges(starts[cones], lengths)]] = np.repeat(cones, lengths)
    entries, found = np.flatnonzero(merged & (lmi >= 0)), np.zeros_like(merged)
    labels = labels_of(lmi[entries], originals[entries])
    found[entries] = np.bincount(labels)[labels] > 1
    return found


def _repeats(program: Program, first: Mask, among: Mask) -> Indices:
    """The cones on `first` columns alone that are an earlier one again, or a multiple of a row."""
    pointers, columns, values = program.matrix
    edges = pointers[program.starts]
    is_inside = (sums_between(~first[columns], edges) == 0) & (np.diff(edges) > 0)
    cones = np.flatnonzero(among & is_inside)
    sizes, counts = program.sizes[cones], np.diff(edges)[cones]
    rows, entries = ranges(program.starts[cones], sizes), ranges(edges[cones], counts)
    units = np.where(program.kinds[cones] == ROW, values[edges[cones]], 1.0)
    sides = [side[rows] / np.repeat(units, sizes) for side in (program.lower, program.upper)]
    by_row = [np.minimum(*sides), np.maximum(*sides), np.diff(pointers)[rows]]
    by_entry = [values[entries] / np.repeat(units, counts), columns[entries]]
    tables = (sizes, by_row), (counts, by_entry)

    # Fingerprints in single precision propose the repeats, and every number then confirms them.
    prints = fingerprints(program.kinds[cones], sizes, counts)
    for lengths, keys in tables:
        rough = (key.astype(np.float32).astype(float) for key in keys)
        words = fingerprints(ranges(np.zeros_like(lengths), lengths), *rough)
        prints += sums_between(words, np.r_[0, np.cumsum(lengths)])
    labels = labels_of(prints, sizes, counts, program.kinds[cones])
    leaders = leaders_of(labels)[labels]
    is_repeat = leaders != np.arange(len(cones))
    for lengths, keys in tables:
        starts = np.r_[0, np.cumsum(lengths)]
        theirs = ranges(starts[leaders], lengths)
        for key in keys:
            is_repeat &= sums_between(~np.isclose(key, key[theirs], ROUNDING, 0), starts) == 0
    return cones[is_repeat]
