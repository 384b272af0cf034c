"""A Schur complement that is a few dense outer products, summed over the lanes by BLAS.

A scenario with one row of dense technology would spend its time on clearing, updating and summing
a large triangle. Here the factor's few columns over the trailing nodes go to SYRK instead.
"""

from typing import Any

import numpy as np

from ..runtime.blas import TRANSPOSED, UPPER, dsyrk
from ..runtime.lanes import WIDTH, Ints, Lanes, Totals, sqrt
from ..runtime.sweep import Step, blas_kernel
from ..runtime.tiles import Buffer
from .factorisation import Factorisation
from .symbolic import Indices, ranges

# Tiles pool their columns until there are this many, as SYRK is slow on few.
LEAST_DEPTH = 12


@blas_kernel
def add_products(
    size: int,
    width: int,
    count: int,
    depth: int,
    sign: int,
    turn: Ints,
    pivots: Ints,
    start: Ints,
    sources: Ints,
    targets: Ints,
    weight: Lanes,
    factor: Lanes,
    pool: Lanes,
    totals: Totals,
) -> None:
    """totals (size, size) -= the lower triangle of weight[0] L D L', summed over the lanes.

    The `count` columns of L have pivots of one `sign`. Column c has its entries start[c]:start[c+1]
    at `sources` in the factor, and at `targets` in this tile's part of the pool (size, depth).
    turn[0] tiles came before it, and with turn[1] the pool is emptied. The rows of `totals` are
    `width` apart.
    """
    columns = pool + turn[0] * count
    for c in range(count):
        root = sqrt(weight[0] / abs(factor[pivots[c]]))
        for e in range(start[c], start[c + 1]):
            columns[targets[e]] = root * factor[sources[e]]
    if turn[1]:
        filled, stride = WIDTH * count * (turn[0] + 1), WIDTH * depth
        dsyrk((UPPER, TRANSPOSED, size, filled, -float(sign), pool, stride, 1.0, totals, width))


class OuterProductFactorisation(Factorisation):
    """No leaf and no cone may touch the trailing nodes."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        plan, (width, start, nodes, *_) = self.analysis, self.analysis.panels
        self._trailing = np.sort(plan.order[plan.pivots :])
        is_trailing = np.isin(nodes, self._trailing)
        self._counts = np.add.reduceat(is_trailing, start[:-1], dtype=np.intp)
        self._updated = np.diff(start) - width - self._counts
        self._cleared = plan.factor_size

    def add_schur_complement(self, weight: Buffer, totals: Buffer) -> list[Step]:
        """After `factor`. `totals` is square, over the trailing nodes by their numbers."""
        plan, (width, start, nodes, *_) = self.analysis, self.analysis.panels
        panels = np.flatnonzero(self._counts[: plan.panel_count])
        pivots, panel = (
            nodes[ranges(start[panels], width[panels])],
            np.repeat(panels, width[panels]),
        )
        signs = np.sign(self._regularisation[pivots])
        return [
            self._add_products(sign, pivots[signs == sign], panel[signs == sign], weight, totals)
            for sign in np.unique(signs)
        ]

    def _add_products(
        self, sign: int, pivots: Indices, panel: Indices, weight: Buffer, totals: Buffer
    ) -> Step:
        plan, width, count = self.analysis, len(self._trailing), len(pivots)
        counts, pooled = self._counts[panel], -(-LEAST_DEPTH // count)
        rows = plan.panels.nodes[ranges(plan.panels.start[panel + 1] - counts, counts)]
        column, depth = np.repeat(np.arange(count), counts), pooled * count
        places = np.searchsorted(self._trailing, rows)
        # Variables often reach only the last few nodes, which are the coupling rows.
        first = int(places.min())
        size, targets = width - first, (places - first) * depth + column
        return add_products(
            *(size, width, count, depth, sign, self._tiling.turns(pooled)),
            plan.locate(pivots, pivots),
            *(np.r_[0, np.cumsum(counts)], plan.locate(rows, pivots[column]), targets),
            *(
                weight,
                self.matrix,
                self._tiling.scratch(size * depth),
                totals + first * (width + 1),
            ),
        )
