"""Gather the columns of a factor into panels, at the price of a few stored zeros."""

from typing import Any

import numpy as np

from ..runtime.compiler import compiled, helper

PANEL_WIDTH = 12
# Where BLAS is at hand, it takes the panels at or above a column this tall, and they are wider.
SUPERNODE_HEIGHT, SUPERNODE_WIDTH = 48, 64
# Measured costs over one iteration, in multiplications: a panel, a stored entry, which every solve
# fetches twice, and adding to an entry of another panel.
PANEL_COST, ENTRY_COST, SCATTER_COST = 100.0, 70.0, 6.0


@helper
def _cost(width: int, height: int) -> float:
    """The cost of a panel of `width` columns with `height` rows below them, in multiplications."""
    entries = width * (width + 1) / 2 + width * height
    return PANEL_COST + ENTRY_COST * entries + (SCATTER_COST + width) * height * (height + 1) / 2


@compiled
def merge_columns(parent: Any, counts: Any, children: Any, pivots: int, widest: int) -> Any:
    """For each column: the last of its panel, its level among panels, and the most rows below it
    or any descendant.

    `parent` is the elimination tree and `counts` the rows below the diagonal, both by column.
    `children` lists the columns that may join their parent: by parent, the tallest first. Trailing
    columns, from `pivots` on, join only where that stores no zero. Supernodes may be `widest`.
    """
    size = len(parent)
    top, width, level = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    tallest = np.zeros(size, np.int64)
    for column in range(size):
        top[column], width[column], tallest[column] = column, 1, counts[column]
    for i in range(len(children)):
        child = children[i]
        above = parent[child]
        merged = width[child] + width[above]
        if above >= pivots:
            joins = child >= pivots and counts[child] == counts[above] + width[above]
        else:
            apart = _cost(width[child], counts[child]) + _cost(width[above], counts[above])
            joins = _cost(merged, counts[above]) < apart
        if joins and merged <= (widest if tallest[child] >= SUPERNODE_HEIGHT else PANEL_WIDTH):
            top[child], width[above] = above, merged
        level[above] = max(level[above], level[child] + (top[child] == child))
        tallest[above] = max(tallest[above], tallest[child])
    for column in range(size - 1, -1, -1):
        top[column] = top[top[column]]
    return top, level, tallest
