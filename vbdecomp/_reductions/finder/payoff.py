"""Estimate whether a step costs less with the scenarios apart than with the problem whole.

The unit is the work that one row, column or coefficient makes in a sparse stage. A group handles
eight scenarios for the price of one, but their links become dense blocks of the first stage.
"""

import numpy as np

from ..._kernels.runtime.lanes import WIDTH
from .layout import Block
from .parts import Parts
from .program import Program

# A split must leave at most this share of the work, to pay for the search and a second setup.
SHARE_LEFT = 0.8
# The work of a group's Python calls, of a pair of its links, and of a link in one scenario where
# the first stage takes the scenarios' last pivots instead of the dense block.
GROUP_WORK, PAIR_WORK, LINK_WORK = 300.0, 0.25, 12.0


def may_pay(program: Program, parts: Parts) -> bool:
    """Before the parts are matched: no split saves the work of the first stage or of one part."""
    incidence = program.incidence
    cones = np.diff(incidence.pointers) + np.diff(incidence.starts)
    work = np.bincount(parts.cones, cones, len(parts.sizes)) + parts.sizes
    own = work[parts.sizes > 0]
    return bool(
        own.sum() - own.max(initial=0) >= (1 - SHARE_LEFT) * (work.sum() + parts.first.sum())
    )


def pays(program: Program, blocks: list[Block]) -> bool:
    """`blocks` are the first stage and the groups."""
    is_first = np.zeros(program.width, bool)
    is_first[blocks[0].columns] = True
    whole = apart = 0.0
    for block in blocks:
        count, rows = len(block.rows), block.rows[0]
        columns = program.matrix.columns[program.matrix.entries(rows[rows >= 0])[0]]
        work = len(columns) + len(rows) + block.columns.shape[1]
        whole, apart = whole + count * work, apart + -(-count // WIDTH) * work
        if block is not blocks[0]:
            links = len(np.unique(columns[is_first[columns]]))
            apart += GROUP_WORK + min(PAIR_WORK * links**2 / 2, LINK_WORK * count * links)
    return apart <= SHARE_LEFT * whole
