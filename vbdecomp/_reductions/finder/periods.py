"""Find scenarios in time: the segments of a chain, or the subtrees of a tree.

The states at the cuts join the first stage, beside the capacities that every period uses.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._kernels.runtime.lanes import WIDTH
from .chains import cut_chain
from .families import PartContents
from .levels import ColumnGraph
from .parts import Parts, connected_parts
from .program import ROW, Program
from .subtrees import cut_tree

# A smaller program is solved in about the time that cutting it takes.
FEWEST_COLUMNS = 10_000
# Each segment has a fixed price in the first stage, but set-up follows the size of one.
SEGMENTS = 4 * WIDTH
# A column or row is over all periods if it has this many entries, and so many times the median.
BUSY, BUSY_RATIO = 64, 16
# A group's tables hold each of its parts' links in every part. This many of those may be stored
# for each entry of the program.
MOST_TABLED = 4


class Periods(NamedTuple):
    """`loose` is the program without its `coupling` rows. Some of its `parts` are scenarios, and
    `scenarios` marks their columns."""

    coupling: Indices
    loose: Program
    parts: Parts
    scenarios: Mask


def cut_in_time(program: Program) -> Periods | None:
    if program.width < FEWEST_COLUMNS:
        return None
    lengths = np.diff(program.incidence.pointers)
    coupling = program.starts[np.flatnonzero(_are_busy(lengths) & (program.kinds == ROW))]
    if len(coupling) >= WIDTH:
        return None
    program = program.without(coupling)
    hubs = _are_busy(program.degrees)
    parts = connected_parts(program, hubs)
    long = np.flatnonzero(2 * parts.sizes >= parts.largest)
    if not 0 < len(long) < WIDTH or 2 * parts.sizes[long].sum() < program.width:
        return None
    graph, first, marked = ColumnGraph(program), hubs.copy(), np.zeros_like(hubs)
    for part in long:
        end = graph.levels(int(np.argmax(parts.columns == part)), hubs).columns[-1]
        ends = graph.levels(end, hubs)
        # A chain is thin all along, and a tree has much of itself at one distance.
        if np.diff(ends.starts).max() * SEGMENTS > len(ends.columns):
            found = cut_tree(graph, ends, hubs)
        else:
            found = cut_chain(graph, ends, hubs, program.degrees, SEGMENTS // len(long))
        if found is None:
            return None
        first[found[0]] = marked[found[1]] = True
    parts = connected_parts(program, first)
    chosen = np.unique(parts.columns[marked & ~first])
    if not _has_few_links(PartContents(program, parts), chosen, int(hubs.sum())):
        return None
    return Periods(coupling, program, parts, np.isin(parts.columns, chosen) & ~first)


def _are_busy(counts: Indices) -> Mask:
    return counts >= max(BUSY, BUSY_RATIO * np.median(counts) if len(counts) else 0)


def _has_few_links(contents: PartContents, chosen: Indices, hubs: int) -> bool:
    """A part's links make a dense block, which must not outweigh the part.

    Hubs that few parts use are the capacities of single nodes. The cut was chosen without them, so
    it has not followed the periods.
    """
    links, entries = contents.links()[0][chosen].astype(float), contents.entries[chosen].sum()
    tabled = len(chosen) * np.count_nonzero(contents.parts.first)
    is_light = links @ links <= entries and tabled <= MOST_TABLED * entries
    return bool(is_light and hubs <= 2 * links.max(initial=0))
