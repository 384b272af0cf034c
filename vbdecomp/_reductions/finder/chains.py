"""Cut chains or rings of like periods into like segments, at the states between two periods."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices
from ..._kernels.runtime.lanes import WIDTH
from .labels import fingerprints, sums_between
from .levels import ColumnGraph, Levels
from .payoff import segment_count

# In levels: the window in which the first cut is sought, and the longest period.
WINDOW, LONGEST_PERIOD = 16, 64
# The share of a chain's levels that must repeat.
REGULAR = 0.7
# Segments count as alike if their numbers of columns are within this factor.
UNEVEN = 1.1


class Chain(NamedTuple):
    """Its `levels` repeat with a `period`. A least cut of so many `states` lies within `width`
    levels from `start`, and again in every period for `length` more levels."""

    levels: Levels
    period: int
    start: int
    length: int
    width: int
    states: int


def cut_chains(graph: ColumnGraph, seeds: Indices, hubs: int) -> Indices | None:
    """The columns at the cuts of the chains that have these columns, and that all use so many
    `hubs`. There are none if the chains are best left whole. None means that they are no chains."""
    if (model := _chain(graph, seeds[0])) is None:
        return None
    periods, shortest = model.length // model.period, -(-(model.width + 2) // model.period)
    every = model.levels.depth / model.period
    sizes = len(model.levels.columns) / every, model.states, hubs
    if not (count := segment_count(len(seeds), periods, every - periods, shortest, *sizes)):
        return seeds[:0]
    cuts, length = [], periods // count * model.period
    for chain in (_chain(graph, seed) if at else model for at, seed in enumerate(seeds)):
        if chain is None or length % chain.period or not chain.width + 2 <= length <= chain.length:
            return None
        own = min(chain.length // length, round(count * chain.length / model.length))
        firsts = chain.start + length * np.arange(own + 1)
        cuts.append(graph.least_cuts(chain.levels, firsts, chain.width)[0])
    return np.concatenate(cuts)


def _chain(graph: ColumnGraph, seed: int) -> Chain | None:
    levels = graph.levels(np.array([seed]))
    if levels.depth < WINDOW or np.diff(levels.starts).max() * WIDTH > len(levels.columns):
        return None
    levels = _from_one_end(graph, levels)
    if not (found := _period(levels, graph.degrees)):
        return None
    period, start, end = found
    quarter = (end - start) // 4 // period * period
    sizes = [len(levels.between(first, first + quarter)) for first in (start, end - quarter)]
    if max(sizes) > UNEVEN * min(sizes):
        return None
    window = min(WINDOW, (end - start) // 3)
    first = (start + end - window) // 2
    cut, behind = graph.least_cuts(levels, np.array([first]), window)
    if not len(cut):
        return None
    low, high = levels.of(cut).min(), levels.of(behind).max()
    # The levels on both sides of a cut must be regular too.
    width, start = int(high - low) + 1, start + 1 + int(low - 1 - start) % period
    return Chain(levels, period, start, end - 1 - width - start, width, len(cut))


def _from_one_end(graph: ColumnGraph, levels: Levels) -> Levels:
    """A ring has no end, so it is opened by leaving out one level on one of its two sides."""
    middle, reach = levels.depth // 2, min(WINDOW, levels.depth // 2) // 2
    band = levels.between(middle - reach, middle + reach)
    is_outside, blocked = np.ones_like(graph.blocked), graph.blocked.copy()
    is_outside[band] = False
    is_outside[graph.levels(band[-1:], is_outside).columns] = True
    gap, beyond = (own[is_outside[own]] for own in map(levels.at, (middle, middle + 1)))
    blocked[gap] = True
    rest = graph.levels(beyond, blocked)
    is_ring = len(rest.columns) > REGULAR * len(levels.columns)
    return rest if is_ring else graph.levels(levels.columns[-1:])


def _period(levels: Levels, degrees: Indices) -> tuple[int, int, int] | None:
    """The period with which most levels repeat, and the first and the end of those that do.

    Where periods differ in which coefficients are zero, only the sizes of the levels repeat.
    """
    exact = sums_between(fingerprints(degrees[levels.columns]), levels.starts)
    for prints in exact, np.diff(levels.starts):
        lags = range(1, min(LONGEST_PERIOD, levels.depth // WIDTH) + 1)
        counts = np.array([np.count_nonzero(prints[lag:] == prints[:-lag]) + lag for lag in lags])
        if counts.max(initial=0) >= REGULAR * levels.depth:
            # A rare period with a shape of its own, such as the last of a week, belongs in the lag.
            misses = levels.depth - counts
            lag = int(np.argmax(misses <= 2 * misses.min() + WIDTH)) + 1
            repeats = np.flatnonzero(prints[lag:] == prints[:-lag])
            return lag, int(repeats[0]), int(repeats[-1]) + 1 + lag
    return None
