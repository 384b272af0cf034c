"""Cut a scenario tree at one depth. The nodes above are the first stage."""

import numpy as np

from ..._base.arrays import Indices, Mask
from .levels import ColumnGraph, Levels

# The cut is sought in so many levels, after those that hold this share of the columns.
WINDOW, TOP_SHARE = 6, 0.01


def cut_tree(graph: ColumnGraph, ends: Levels, hubs: Mask) -> tuple[Indices, Indices] | None:
    """The columns at the cut, and some of each subtree. `ends` are the levels from a leaf."""
    back = graph.levels(ends.columns[-1], hubs)
    # The root is as near as can be to both ends of the longest path.
    distances = np.zeros((2, len(hubs)), np.intp)
    for row, own in zip(distances, (ends, back), strict=True):
        row[own.columns] = np.repeat(np.arange(own.depth), np.diff(own.starts))
    columns = np.sort(ends.columns)
    levels = graph.levels(columns[distances[:, columns].max(axis=0).argmin()], hubs)
    first = int(np.searchsorted(levels.starts, TOP_SHARE * len(columns), side="right")) - 1
    width = min(WINDOW, levels.depth - first - 2)
    if first < 1 or width < 1:
        return None
    below = levels.between(first + width, first + width + 1)
    return graph.least_cuts(levels, np.array([first]), width), below
