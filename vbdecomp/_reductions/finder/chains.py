"""Cut a chain or ring of like periods into like segments, at the states between two periods."""

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._kernels.runtime.lanes import WIDTH
from .labels import fingerprints, sums_between
from .levels import ColumnGraph, Levels

# A state at a cut fills a row of the factor through its whole segment. With more of them than this
# the lanes may be slower than BLAS on the whole chain.
MOST_STATES = 48
# In levels: the usual and the least window in which a cut is sought, and the longest period.
WINDOW, NARROWEST, LONGEST_PERIOD = 16, 4, 64
# The share of a chain's levels that must repeat.
REGULAR = 0.7


def cut_chain(
    graph: ColumnGraph, ends: Levels, hubs: Mask, degrees: Indices, most: int
) -> tuple[Indices, Indices] | None:
    """The columns at the cuts, and one of each segment. `ends` are the levels from a far end."""
    levels = _opened(graph, ends, hubs)
    if not (found := _period(levels, degrees)):
        return None
    period, start, end = found
    # What is left at the ends stays in the first stage, so short chains get fewer, longer segments.
    for count in most, most // 2:
        width = min(WINDOW, (end - start) // count // 4)
        length = (end - start - width - 2) // count // period * period
        if width >= NARROWEST and length > width + 1 and length * count >= REGULAR * levels.depth:
            firsts = start + 1 + length * np.arange(count + 1)
            cuts = graph.least_cuts(levels, firsts, width)
            marked = levels.columns[levels.starts[firsts[:-1] + width]]
            return (cuts, marked) if len(cuts) <= MOST_STATES * (count + 1) else None
    return None


def _opened(graph: ColumnGraph, levels: Levels, hubs: Mask) -> Levels:
    """The levels of a chain as they are, or those of a ring with a piece left out."""
    if levels.depth < 4 * WINDOW:
        return levels
    band = levels.between(levels.depth // 2, levels.depth // 2 + WINDOW)
    is_outside, blocked = np.ones_like(hubs), hubs.copy()
    is_outside[band] = False
    blocked[graph.levels(band[-1], is_outside).columns] = True
    rest = graph.levels(levels.columns[0], blocked)
    is_ring = len(rest.columns) > REGULAR * len(levels.columns)
    return graph.levels(rest.columns[-1], blocked) if is_ring else levels


def _period(levels: Levels, degrees: Indices) -> tuple[int, int, int] | None:
    """The period with which the levels repeat, and the first and the end of those that do.

    Where periods differ in which coefficients are zero, only the sizes of the levels repeat.
    """
    exact = sums_between(fingerprints(degrees[levels.columns]), levels.starts)
    for prints in exact, np.diff(levels.starts):
        for lag in range(1, min(LONGEST_PERIOD, levels.depth // WIDTH)):
            breaks = np.r_[-1, np.flatnonzero(prints[lag:] != prints[:-lag]), levels.depth - lag]
            longest = np.diff(breaks).argmax()
            first, end = int(breaks[longest]) + 1, int(breaks[longest + 1]) + lag
            if end - first >= REGULAR * levels.depth:
                return lag, first, end
    return None
