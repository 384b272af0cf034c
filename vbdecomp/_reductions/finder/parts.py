"""The connected parts of a program, and the columns or cones that hold them together."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs import patterns
from ..._kernels.sparse.symbolic import ranges
from .program import Program

# A cut counts if it leaves at most this share of the largest part.
REAL_CUT = 0.7
# Linking columns are those that join parts. Fewer of them are not tried if they are this share of
# the largest part, or serve this many parts.
FEW_LINKING, MANY_PARTS = 0.1, 16
THRESHOLDS_TRIED = 6
CONSTRAINTS_TRIED = 32


class Parts(NamedTuple):
    """The part of each cone and column; -1 is the first stage. `sizes` counts a part's columns.

    A cone on first-stage columns only is a part of size zero.
    """

    cones: Indices
    columns: Indices
    sizes: Indices

    @property
    def first(self) -> Mask:
        return self.columns < 0

    @property
    def largest(self) -> int:
        return int(self.sizes.max(initial=0))


def connected_parts(program: Program, first: Mask, cones: Indices | None = None) -> Parts:
    """What is left connected without the `first` columns; by these `cones` alone, if given."""
    checkpoint()
    rows, _, pointers, _, owners = program.incidence
    columns = rows.columns
    if cones is not None:
        lengths = np.diff(pointers)[cones]
        columns, owners = columns[ranges(pointers[cones], lengths)], owners[cones]
        pointers = np.r_[0, np.cumsum(lengths)]
    return Parts(*patterns.connected(pointers, columns, owners, first))


def with_linking_columns(
    program: Program, parts: Parts, originals: Indices, candidates: Mask, widely: bool = False
) -> Parts:
    """Move the busiest candidate columns to the first stage, if that breaks up the largest part.

    A shared column is in some cone of every scenario, so it is in more cones than the others.
    Copies count as one with their `originals`. With `widely`, a column must serve many parts,
    which tells it from the columns of a coupling row.
    """
    first, is_original = parts.first, originals == np.arange(len(originals))

    def with_copies(counts: Indices) -> Indices:
        if is_original.all():
            return counts
        return np.bincount(originals, counts, len(counts)).astype(np.intp)[originals]

    degrees = with_copies(program.degrees * (candidates & ~first))
    best, least, idle, settled = parts, REAL_CUT * parts.largest, None, 0
    for linking in outstanding(degrees):
        count = int(np.count_nonzero(linking & is_original))
        if not settled < count < least:
            continue
        trial = connected_parts(program, first | linking)
        # Fewer columns leave parts at least as large, so they can gain only their own number.
        if trial.largest > least or (not widely and count <= FEW_LINKING * trial.largest):
            settled = count
        if count + trial.largest > least:
            continue
        reach = with_copies(_reach(program, trial, linking))
        wanted = max(2, np.sqrt(np.count_nonzero(trial.sizes)) if widely else 0)
        if (np.mean if widely else np.max)(reach[linking]) >= wanted:
            best, least, idle = trial, count + trial.largest, linking & (reach == 1)
            if np.median(reach[linking]) >= MANY_PARTS:
                settled = count
    if idle is not None and idle.any():
        # With few scenarios, a scenario's busy columns pass for shared ones.
        trial = connected_parts(program, best.first & ~idle)
        if trial.largest - best.largest < np.count_nonzero(idle & is_original):
            return trial
    return best


def _reach(program: Program, parts: Parts, linking: Mask) -> Indices:
    """How many parts with columns each linking column touches."""
    sets = patterns.buckets(parts.cones, len(parts.sizes))
    rows, pointers = program.incidence.rows, program.incidence.pointers
    # The parts with columns come first.
    starts = sets[1][: np.count_nonzero(parts.sizes) + 1]
    return patterns.touches(pointers, rows.columns, sets[0], starts, linking)[2]


def coupling_cones(
    program: Program, parts: Parts, part: int, constraints: Indices
) -> tuple[Indices, int] | None:
    """A few cones without which one part falls apart, and into how many pieces.

    The suspects are the widest cones and whole `constraints`, which label the program's cones.
    """
    cones, inside = np.flatnonzero(parts.cones == part), parts.columns == part
    rows, pointers = program.incidence.rows, program.incidence.pointers
    widths = patterns.touches(pointers, rows.columns, cones, np.arange(len(cones) + 1), inside)[0]
    widths[cones >= len(constraints)] = 0
    labels = np.where(widths > 1, np.append(constraints, -1).take(cones, mode="clip"), -1)
    joining = np.setdiff1d(labels, [-1])
    sample = joining[:: max(1, -(-len(joining) // CONSTRAINTS_TRIED))]
    size = int(parts.sizes[part])
    found, fewest = None, size
    for cut in chain(outstanding(widths), (labels == label for label in sample)):
        if cut.sum() < fewest:
            rest = connected_parts(program, ~inside, cones[~cut])
            pieces = int(np.count_nonzero(rest.sizes))
            if rest.largest <= REAL_CUT * size and cut.sum() < pieces:
                found, fewest = (cones[cut], pieces), cut.sum()
    return found


def outstanding(counts: Indices) -> Iterator[Mask]:
    """Sets of the largest counts, each of which ends at a gap; the widest gap comes first."""
    levels = np.flatnonzero(np.bincount(counts, minlength=2)[2:]) + 2
    gaps = levels / np.concatenate([[1], levels[:-1]])[: len(levels)]
    for level in levels[np.argsort(-gaps)[:THRESHOLDS_TRIED]]:
        yield counts >= level
