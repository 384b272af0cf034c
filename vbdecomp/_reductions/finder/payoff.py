"""Estimate whether a step costs less with the scenarios apart than with the problem whole.

The unit is the work that one row, column or coefficient makes in a sparse stage. A group handles
eight scenarios for the price of one, but their links become dense blocks of the first stage.
"""

from typing import Any

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ..._kernels.runtime.lanes import WIDTH
from .layout import Block
from .parts import Parts
from .program import Program

# A split must leave at most this share of the work, to pay for the search and a second setup.
SHARE_LEFT = 0.8
# The work of a group's Python calls, of a pair of its links, and of a link in one scenario where
# the first stage takes the scenarios' last pivots instead of the dense block.
GROUP_WORK, PAIR_WORK, LINK_WORK = 300.0, 0.25, 12.0
# A row, column or coefficient is analysed once, for about the work of this many in every step.
SETUP_WORK = 0.5
# An estimate must not depend on the machine, so it is the mean over usual numbers of cores.
CORES = 2, 4
# A tile waits for memory. It takes the time of one scenario while that has at most the first work,
# which fits in the cache, and twice that from the second on.
CACHED_WORK, UNCACHED_WORK = 4_000, 64_000
# A group with links of its own needs this share of the work, and its Python calls cost so much.
LEAST_GROUP, SCATTERED_GROUP_WORK = 0.05, 20_000
# Scenarios get links of their own if those are at most this share of the group's, and from this
# many of the group's on.
LARGEST_SHARE, FEWEST_LINKS = 0.5, 24
# Parts are taken to be alike if so many have the same number of columns.
ALIKE = 3
# The work of a column in a period, with its rows and coefficients.
COLUMN_WORK = 8


def slots_pay(slots: Any, links: Any, count: Any, entries: Any) -> Any:
    """Whether each of `count` scenarios with so many `entries` should have only its own links.

    Each then stores its Schur complement. Those must not outgrow both the scenarios and the one
    dense block that they replace.
    """
    is_few = (links >= FEWEST_LINKS) & (slots <= LARGEST_SHARE * links)
    return is_few & ((slots**2 <= 2 * entries) | (count * slots**2 <= WIDTH * links**2))


def group_work(count: Any, size: Any, links: Any) -> Any:
    """Of a step in `count` like scenarios, which each have this work and links of their own."""
    pairs, tiles = PAIR_WORK * links**2 / 2, -(-count // WIDTH)
    waiting = np.interp(np.log(size + 1), np.log([CACHED_WORK, UNCACHED_WORK]), [1, 2])
    turns = sum(-(-tiles // cores) for cores in CORES) / len(CORES)
    in_lanes = turns * (waiting * size + pairs * (1 + links / 30))
    return SCATTERED_GROUP_WORK + SETUP_WORK * size + in_lanes + count * pairs


def like_parts(sizes: Indices) -> Mask:
    """Those that may be scenarios, by their numbers of columns."""
    return (np.bincount(sizes)[sizes] >= ALIKE) & (sizes > 0)


def with_own_links(sizes: Indices, work: Array, links: Indices) -> tuple[float, Mask]:
    """The work of a step if parts with these numbers of columns are scenarios where that pays, and
    which parts those are."""
    counts = np.bincount(sizes)
    kinds = np.flatnonzero(counts)
    counts, totals = counts[kinds], np.bincount(sizes, work)[kinds]
    apart = group_work(counts, totals / counts, np.bincount(sizes, links)[kinds] / counts)
    whole = (1 + SETUP_WORK) * totals
    is_group = (apart < whole) & (counts >= ALIKE) & (kinds > 0)
    is_group &= totals >= LEAST_GROUP * work.sum()
    return float(np.where(is_group, apart, whole).sum()), np.isin(sizes, kinds[is_group])


def segment_count(
    chains: int, periods: int, lost: float, shortest: int, columns: float, states: int, hubs: int
) -> int:
    """Into how many segments, each of the `shortest` number of periods or more, to cut each of
    these chains; 0 if they are best left whole. A period has so many `columns`. Besides the
    `periods`, a chain has some at its ends that are `lost` to the first stage."""
    counts = np.arange(1, periods // shortest + 1)
    each = COLUMN_WORK * columns + PAIR_WORK * (states + hubs) ** 2 / 2
    apart = group_work(chains * counts, periods // counts * each, 2 * states + hubs)
    left = (periods % counts + lost) * each + counts * COLUMN_WORK * states
    apart, size = apart + (1 + SETUP_WORK) * chains * left, (periods + lost) * each
    whole = (1 + SETUP_WORK) * size if chains == 1 else group_work(chains, size, hubs)
    return int(counts[apart.argmin()]) if apart.min(initial=whole) < whole / 2 else 0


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
