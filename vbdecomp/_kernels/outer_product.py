"""A Schur complement that is a few dense outer products, summed over the lanes by BLAS.

A scenario with one row of dense technology would spend its time on clearing, updating and summing
a large triangle. Here the factor's few columns over the trailing nodes go to SYRK instead.
"""

from typing import Any

import numpy as np

from .blas import TRANSPOSED, UPPER, dsyrk
from .factorisation import Factorisation
from .lanes import WIDTH, Ints, Lanes, Totals, sqrt
from .sweep import Step, blas_kernel
from .symbolic import ranges
from .tiles import Buffer


@blas_kernel
def add_products(
    size: int,
    count: int,
    negative: int,
    pivots: Ints,
    start: Ints,
    sources: Ints,
    targets: Ints,
    weight: Lanes,
    factor: Lanes,
    columns: Lanes,
    totals: Totals,
) -> None:
    """totals (size, size) -= the lower triangle of weight[0] L D L', summed over the lanes.

    Of the `count` columns of L, the first have `negative` pivots. Column c has its entries
    start[c]:start[c+1] at `sources` in the factor, and at `targets` in columns (size, count).
    """
    for c in range(count):
        root = sqrt(weight[0] / abs(factor[pivots[c]]))
        for e in range(start[c], start[c + 1]):
            columns[targets[e]] = root * factor[sources[e]]
    for first, stop, sign in ((0, negative, 1.0), (negative, count, -1.0)):
        depth, these = WIDTH * (stop - first), columns + first
        dsyrk((UPPER, TRANSPOSED, size, depth, sign, these, WIDTH * count, 1.0, totals, size))


class OuterProductFactorisation(Factorisation):
    """No leaf and no cone may touch the trailing nodes, which must be numbered in one run."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        plan, (width, start, nodes, *_) = self.analysis, self.analysis.panels
        self._trailing = np.sort(plan.order[plan.pivots :])
        is_trailing = np.isin(nodes, self._trailing)
        self._counts = np.add.reduceat(is_trailing, start[:-1], dtype=np.intp)
        self._updated = np.diff(start) - width - self._counts
        self._cleared = plan.factor_size

    def add_schur_complement(self, weight: Buffer, totals: Buffer) -> Step:
        """After `factor`. `totals` is square, over the trailing nodes by their numbers."""
        plan, (width, start, nodes, *_) = self.analysis, self.analysis.panels
        panels = np.flatnonzero(self._counts[: plan.panel_count])
        pivots, panel = (
            nodes[ranges(start[panels], width[panels])],
            np.repeat(panels, width[panels]),
        )
        order = np.argsort(self._floors[pivots] > 0, kind="stable")
        pivots, panel, size = pivots[order], panel[order], len(self._trailing)
        counts = self._counts[panel]
        rows = nodes[ranges(start[panel + 1] - counts, counts)]
        column = np.repeat(np.arange(len(pivots)), counts)
        return add_products(
            *(size, len(pivots), int((self._floors[pivots] < 0).sum())),
            *(plan.locate(pivots, pivots), np.r_[0, np.cumsum(counts)]),
            *(plan.locate(rows, pivots[column]), (rows - self._trailing[0]) * len(pivots) + column),
            *(weight, self.matrix, self._tiling.scratch(size * len(pivots)), totals),
        )
