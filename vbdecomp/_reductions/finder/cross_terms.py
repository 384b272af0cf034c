"""Quadratic terms that multiply a first-stage variable by a scenario's.

Each part gets a copy w = u of the first-stage variables in its terms. With the cost's matrix
[[A, B'], [B, C]] on (u, v), the part takes [[D, B'], [B, C]] on (w, v), and the first stage keeps
A less every D. That is the same cost for any D. With D = B' C^-1 B, both shares are convex.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..._base.arrays import Indices, Mask
from ..._kernels.sparse.symbolic import ranges
from ..._model.point import Point, StagePoint
from ..chain import Reduction
from .labels import ranks_of
from .parts import connected_parts
from .program import ROW, Program, Rows

# C's diagonal grows by this share, as C may be singular.
DAMPING = 1e-11


class CrossTermCopies(Reduction):
    """The last columns of `program` are copies of its columns `links`, by its last rows."""

    def __init__(self, program: Program, links: Indices) -> None:
        self.program, self._links = program, links

    def forward(self, point: Point) -> Point:
        ((values, bounds, rows),), program, count = point, self.program, len(self._links)
        assert program.quadratic is not None
        values = np.hstack([values, values[:, self._links]])
        # The multiplier of a copy's equation balances its cost.
        slope = (program.quadratic.sparse(program.width) @ values[0])[None, -count:]
        bounds = np.hstack([bounds, np.zeros((1, count))])
        return (StagePoint(values, bounds, np.hstack([rows, slope])),)

    def back(self, point: Point, is_proof: bool) -> Point:
        return (StagePoint(*(table[:, : -len(self._links)] for table in point[0])),)


def without_cross_terms(program: Program, first: Mask, coupling: Indices) -> CrossTermCopies | None:
    """None if there are no such terms."""
    if program.quadratic is None or first.all():
        return None
    pointers, columns, values = program.quadratic
    rows, width = np.repeat(np.arange(program.width), np.diff(pointers)), program.width
    is_cross = first[rows] != first[columns]
    if not is_cross.any():
        return None
    part = connected_parts(program.without(coupling), first).columns
    cross = is_cross & first[columns]
    pairs, copy = np.unique(part[rows[cross]] * width + columns[cross], return_inverse=True)
    owners, links = np.divmod(pairs, width)
    count, slots = len(pairs), ranks_of(owners)

    whole = program.quadratic.sparse(width)
    border = sp.csr_array((values[cross], (rows[cross], copy)), (width, count))
    diagonal = whole.diagonal()
    own = np.flatnonzero(np.isin(part, owners) & (diagonal != 0))
    # The parts do not interact, so one right-hand side serves a copy of each.
    packed = border[own] @ sp.csr_array((np.ones(count), (np.arange(count), slots)))
    damped = sp.csc_matrix(whole[own][:, own] + sp.diags_array(DAMPING * diagonal[own]))
    products = border[own].T @ (splu(damped).solve(packed.toarray()) if len(own) else packed)
    siblings = np.bincount(owners)[owners]
    left = np.repeat(np.arange(count), siblings)
    right = ranges(np.arange(count) - slots, siblings)
    shares = (products[left, slots[right]] + products[right, slots[left]]) / 2

    entries = [
        (rows[~is_cross], columns[~is_cross], values[~is_cross]),
        (rows[cross], width + copy, values[cross]),
        (width + copy, rows[cross], values[cross]),
        (width + left, width + right, shares),
        (links[left], links[right], -shares),
    ]
    i, j, data = map(np.concatenate, zip(*entries, strict=True))
    quadratic = sp.csr_array((data, (i, j)), (width + count, width + count))
    old, zeros, free = program.matrix, np.zeros(count), np.full(count, np.inf)
    matrix = Rows(
        np.r_[old.pointers, old.pointers[-1] + 2 * np.arange(1, count + 1)],
        np.r_[old.columns, np.c_[links, width + np.arange(count)].ravel()],
        np.r_[old.values, np.tile([-1.0, 1.0], count)],
    )
    lifted = replace(
        program,
        cost=np.r_[program.cost, zeros],
        least=np.r_[program.least, -free],
        most=np.r_[program.most, free],
        quadratic=Rows.of((quadratic + quadratic.T) / 2),
        matrix=matrix,
        lower=np.r_[program.lower, zeros],
        upper=np.r_[program.upper, zeros],
        kinds=np.r_[program.kinds, np.full(count, ROW)],
    )
    return CrossTermCopies(lifted, links)
