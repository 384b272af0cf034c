"""Write second-order cones as small linear matrix inequalities.

(t, a, b) is in the cone when |b|^2 <= (t + a)(t - a) and t >= |a|. With b cut into pieces b_j,
that holds exactly when some r_1 .. r_(J-1), with r_0 = t + a and r_J = 0, make each of

    [ r_j - r_(j+1)     b_j'    ]
    [      b_j       (t - a) I  ]

semidefinite. One piece would do, but its cost grows with the cube of its length.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, Indices
from ..._kernels.symbolic import ranges
from .program import SECOND_ORDER, SEMIDEFINITE, ConeProgram

# Each piece also has a fixed cost, so shorter ones gain nothing.
LONGEST_PIECE = 8


class Lowered(NamedTuple):
    """A program without second-order cones, whose first columns are the original ones.

    `cones` is the original cone of each cone, and `extra_columns` that of each new column.
    `dual_map` takes this program's multipliers to the original's.
    """

    program: ConeProgram
    cones: Indices
    extra_columns: Indices
    dual_map: sp.csr_array


def lowered(program: ConeProgram) -> Lowered:
    is_conic = program.kinds == SECOND_ORDER
    kept, conic = np.flatnonzero(~is_conic), np.flatnonzero(is_conic)
    height = len(program.constant)
    if not len(conic):
        return Lowered(program, kept, conic, sp.eye_array(height, format="csr"))

    length = np.maximum(program.sizes[conic] - 2, 0)
    counts = np.maximum(-(-length // LONGEST_PIECE), 1)
    # From here on, arrays run over the pieces.
    cone, piece = np.repeat(conic, counts), ranges(np.zeros_like(counts), counts)
    length, counts = np.repeat(length, counts), np.repeat(counts, counts)
    begin, end = piece * length // counts, (piece + 1) * length // counts
    # Without any b, an order of 2 still leaves a place for t - a.
    order = np.maximum(end - begin, 1) + 1
    sizes = order * (order + 1) // 2
    kept_rows = ranges(program.starts[kept], program.sizes[kept])
    corner = len(kept_rows) + np.cumsum(sizes) - sizes
    t_row, has_a, is_first = program.starts[cone], program.sizes[cone] > 1, piece == 0

    owner, i = np.repeat(np.arange(len(cone)), order - 1), ranges(np.ones_like(order), order - 1)
    edge = corner[owner] + i * (i + 1) // 2
    diagonal, with_a, with_b = edge + i, has_a[owner], length[owner] > 0
    shape = (len(kept_rows) + int(sizes.sum()), height)
    on_diagonal = _sparse(
        shape,
        (np.arange(len(kept_rows)), kept_rows, 1.0),
        (corner[is_first], t_row[is_first], 1.0),
        (corner[is_first & has_a], t_row[is_first & has_a] + 1, 1.0),
        (diagonal, t_row[owner], 1.0),
        (diagonal[with_a], t_row[owner][with_a] + 1, -1.0),
    )
    off_diagonal = _sparse(shape, (edge[with_b], ((t_row + begin + 1)[owner] + i)[with_b], 1.0))
    later = np.flatnonzero(~is_first)
    new = np.arange(len(later))
    chain = _sparse((shape[0], len(new)), (corner[later], new, 1.0), (corner[later - 1], new, -1.0))

    embedding = on_diagonal + off_diagonal
    cost: Array = np.r_[program.cost, np.zeros(len(new))]
    result = ConeProgram(
        cost,
        sp.hstack([embedding @ program.matrix, chain], "csr"),
        embedding @ program.constant,
        np.r_[program.kinds[kept], np.full(len(cone), SEMIDEFINITE)],
        np.r_[program.sizes[kept], sizes],
    )
    return Lowered(result, np.r_[kept, cone], cone[later], (on_diagonal + 2 * off_diagonal).T)


def _sparse(shape: tuple[int, int], *parts: tuple[Indices, Indices, float]) -> sp.csr_array:
    """From (rows, columns, their one value)."""
    values = np.concatenate([np.full(len(rows), value) for rows, _, value in parts])
    rows, columns = (np.concatenate([part[axis] for part in parts]) for axis in (0, 1))
    return sp.csr_array((values, (rows, columns)), shape)
