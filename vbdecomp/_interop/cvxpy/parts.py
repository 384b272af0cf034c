"""The connected parts of a program, and the columns or cones that hold them together."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._base.arrays import Indices, Mask
from .program import ConeProgram

# A cut counts if it leaves at most this share of the largest part.
REAL_CUT = 0.7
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
    def largest(self) -> int:
        return int(self.sizes.max(initial=0))


def connected_parts(incidence: sp.csr_array, first: Mask) -> Parts:
    """What is left connected without the `first` columns. `incidence` is cones by columns."""
    own = incidence[:, np.flatnonzero(~first)]
    cones, nodes = own.shape[0], sum(own.shape)
    starts = np.r_[own.indptr, np.full(own.shape[1], own.nnz)]
    graph = sp.csr_array((np.ones(own.nnz), own.indices + cones, starts), (nodes, nodes))
    count, labels = connected_components(graph, directed=False)
    columns = np.full(len(first), -1)
    columns[~first] = labels[cones:]
    return Parts(labels[:cones], columns, np.bincount(labels[cones:], minlength=count))


def with_hubs(
    program: ConeProgram, parts: Parts, candidates: Mask, widely_shared: bool = False
) -> Parts:
    """Move the busiest candidate columns to the first stage, if that breaks up the largest part.

    A shared column is in some cone of every scenario, so it is in more cones than the others.
    `widely_shared` tells it from the columns of a coupling row, which each serve one scenario.
    """
    incidence, first = program.incidence, parts.columns < 0
    degrees = program.degrees * (candidates & ~first)
    best, least = parts, REAL_CUT * parts.largest
    for hubs in _outstanding(degrees):
        if hubs.sum() >= least:
            break
        trial = connected_parts(incidence, first | hubs)
        reach = max(2, np.sqrt(np.count_nonzero(trial.sizes)) if widely_shared else 0)
        size = hubs.sum() + trial.largest
        if size <= least and _mean_reach(incidence, trial, hubs) >= reach:
            best, least = trial, size
    return best


def _mean_reach(incidence: sp.csr_array, parts: Parts, hubs: Mask) -> float:
    """How many parts a hub touches."""
    cones, columns = incidence[:, np.flatnonzero(hubs)].tocoo().coords
    touched = parts.cones[cones]
    pairs = (touched.astype(np.int64) * len(hubs) + columns)[parts.sizes[touched] > 0]
    return len(np.unique(pairs)) / hubs.sum()


def coupling_cones(incidence: sp.csr_array, constraints: Indices) -> tuple[Indices, int] | None:
    """A few cones without which one connected part falls apart, and into how many pieces.

    The suspects are the widest cones and whole `constraints`, which label the cones.
    """
    widths = np.diff(incidence.indptr)
    joining = np.unique(constraints[widths > 1])
    sample = joining[:: max(1, -(-len(joining) // CONSTRAINTS_TRIED))]
    nothing = np.zeros(incidence.shape[1], bool)
    found, fewest = None, len(nothing)
    for cut in chain(_outstanding(widths), (constraints == label for label in sample)):
        if cut.sum() < fewest:
            parts = connected_parts(incidence[np.flatnonzero(~cut)], nothing)
            if parts.largest <= REAL_CUT * len(nothing) and cut.sum() < len(parts.sizes):
                found, fewest = (np.flatnonzero(cut), len(parts.sizes)), cut.sum()
    return found


def _outstanding(counts: Indices) -> Iterator[Mask]:
    """Growing sets of the largest counts, each of which ends at one of the widest gaps."""
    levels = np.flatnonzero(np.bincount(counts, minlength=2)[2:]) + 2
    gaps = levels / np.r_[1, levels[:-1]][: len(levels)]
    for level in np.sort(levels[np.argsort(-gaps)[:THRESHOLDS_TRIED]])[::-1]:
        yield counts >= level
