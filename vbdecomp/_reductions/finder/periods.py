"""Find scenarios with links of their own: the segments of a chain, or the subtrees of a tree.

The states at the cuts join the first stage, beside the capacities that every period uses.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._kernels.runtime.lanes import WIDTH
from ..._kernels.sparse.symbolic import ranges
from .chains import cut_chains
from .families import PartContents
from .labels import sums_between
from .levels import ColumnGraph
from .parts import Parts, connected_parts
from .payoff import SETUP_WORK, SHARE_LEFT, like_parts, slots_pay, with_own_links
from .program import ROW, Program
from .subtrees import cut_tree

# A smaller program is solved in about the time that cutting it takes.
FEWEST_COLUMNS = 10_000
# With fewer like scenarios than this, lanes or cores stay idle.
ENOUGH = 2 * WIDTH
# A column is in all periods if it has this many entries, and so many times the median.
BUSY, BUSY_RATIO = 64, 16
# A row is over many periods if it is as busy, and this many times as wide as all but a few.
WIDE_RATIO = 4


class Periods(NamedTuple):
    """`loose` is the program without its `coupling` rows. Some of its `parts` are `scenarios`."""

    coupling: Indices
    loose: Program
    parts: Parts
    scenarios: Mask


def may_gain(program: Program, parts: Parts) -> bool:
    """Whether these parts of a large program are too few, or too few share their links."""
    if program.width < FEWEST_COLUMNS:
        return False
    if ENOUGH * parts.largest > parts.sizes.sum():
        return True
    usual = int(parts.columns[~parts.first][parts.sizes.sum() // 2])
    return _are_scattered(program, parts, usual)


def _are_scattered(program: Program, parts: Parts, usual: int) -> bool:
    """Whether few parts have the links of the `usual` one, and it has few of all the links."""
    incidence, first = program.incidence, parts.first
    cones = np.flatnonzero(parts.cones == usual)
    entries = ranges(incidence.pointers[cones], np.diff(incidence.pointers)[cones])
    used = np.unique(incidence.rows.columns[entries])
    links, shared = np.count_nonzero(first[used]), np.count_nonzero(first)
    count = parts.sizes.sum() // parts.sizes[usual]
    return bool(count * links < ENOUGH * shared and slots_pay(links, shared, count, len(entries)))


def cut_in_time(program: Program) -> Periods | None:
    """None if the program is best left whole, or has scenarios that all share their links."""
    hubs = program.degrees >= max(BUSY, BUSY_RATIO * np.median(program.degrees))
    coupling = _wide_rows(program, hubs)
    program = program.without(coupling)
    parts = connected_parts(program, hubs)
    if not (parts.largest and may_gain(program, parts)):
        return None
    graph = ColumnGraph(program, hubs)
    long = np.flatnonzero(2 * parts.sizes >= parts.largest)
    if len(long) < ENOUGH and 2 * parts.sizes[long].sum() >= program.width:
        seeds = np.array([np.argmax(parts.columns == part) for part in long])
        if (cuts := cut_chains(graph, seeds, int(hubs.sum()))) is not None:
            if not len(cuts):
                return None
            hubs[cuts] = True
            parts = connected_parts(program, hubs)
            segments = like_parts(parts.sizes) & (2 * parts.sizes >= parts.largest)
            return Periods(coupling, program, parts, segments)
    contents = PartContents(program, connected_parts(program, cut_tree(program, graph)))
    parts, work = contents.parts, contents.entries.astype(float)
    apart, scenarios = with_own_links(parts.sizes, work, contents.links()[0])
    if np.count_nonzero(scenarios) < WIDTH or apart > SHARE_LEFT * (1 + SETUP_WORK) * work.sum():
        return None
    return Periods(coupling, program, parts, scenarios)


def _wide_rows(program: Program, hubs: Mask) -> Indices:
    incidence = program.incidence
    widths = np.diff(incidence.pointers)[: len(program.kinds)] * (program.kinds == ROW)
    cones = np.flatnonzero(widths >= BUSY)
    entries = ranges(incidence.pointers[cones], widths[cones])
    ends = np.r_[0, np.cumsum(widths[cones])]
    widths[cones] = sums_between(~hubs[incidence.rows.columns[entries]], ends)
    usual = np.partition(np.r_[np.zeros(ENOUGH, np.intp), widths], -ENOUGH)[-ENOUGH]
    return program.starts[np.flatnonzero(widths >= max(BUSY, WIDE_RATIO * usual))]
