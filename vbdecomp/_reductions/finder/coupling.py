"""A few rows that join many scenarios into one part, as a CVaR limit does."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._base.arrays import Indices
from ..._kernels.graphs import patterns
from .parts import FEW_LINKING, Parts, connected_parts
from .program import ROW, Program

# Each scenario's Schur complement is dense in the rows, so there may be only so many,
MOST_ROWS = 64
# and on average a row must touch this share of the scenarios.
LEAST_REACH = 1 / 8
FEWEST_PARTS = 3
BANDS_TRIED = 6
# Below this many entries the trials cost a good share of a solve, so the rows must repeat: at most
# the second share of them may differ.
SMALL_PROGRAM, MOST_DISTINCT = 50_000, 0.2


def coupling_rows(
    program: Program, parts: Parts, parts_of: Callable[[Program], Parts]
) -> tuple[Indices, Parts] | None:
    """The rows, and the parts without them.

    The sign of such rows is that one of the `parts` is most of the program, or that their columns
    have made the first stage large.
    """
    is_joined, best = _is_joined(parts), None
    if not (is_joined or np.count_nonzero(parts.first) > FEW_LINKING * program.width):
        return None
    if len(program.matrix.columns) < SMALL_PROGRAM and not _repeats(program):
        return None
    for bands in filter(None, _suspects(program)):
        found = _needed(program, bands, parts_of)
        if found is None or not (is_joined or 2 * _burden(found[1]) <= _burden(parts)):
            continue
        if best is None or len(found[0]) < len(best[0]):
            best = program.starts[found[0]], found[1]
        if len(best[0]) ** 2 <= np.count_nonzero(best[1].sizes):
            break
    return best


def _repeats(program: Program) -> bool:
    """Whether most rows look like others, as far as the pattern shows within three steps."""
    columns, lengths = program.matrix.columns, np.diff(program.matrix.pointers)
    rows, labels = np.repeat(np.arange(len(lengths)), lengths), lengths
    # Whole numbers, so that a sum does not depend on the order of its terms.
    codes = np.random.default_rng(0).integers(1, 2**30, 4093)
    for _ in range(2):
        of_columns = np.bincount(columns, codes[labels % len(codes)][rows]).astype(np.intp)
        labels = np.bincount(rows, codes[of_columns % len(codes)][columns], len(lengths)).astype(
            np.intp
        )
    return len(np.unique(labels)) <= MOST_DISTINCT * len(labels) + MOST_ROWS


def _burden(parts: Parts) -> int:
    return int(np.count_nonzero(parts.first)) + parts.largest


def _has_outlier(parts: Parts) -> bool:
    second, largest = np.partition(np.r_[0, 0, parts.sizes], -2)[-2:]
    return bool(largest >= 2 * second)


def _is_joined(parts: Parts) -> bool:
    return 2 * parts.largest > parts.sizes.sum() and _has_outlier(parts)


def _suspects(program: Program) -> Iterator[list[Indices]]:
    """Bands of unusually wide rows: by the magnitude of their width, and then by its exact value.

    The first stage is unknown yet, so at first a column counts less the more cones it is in.
    """
    starts = program.matrix.pointers[program.starts]
    lengths = np.diff(starts)
    is_wide = (program.kinds == ROW) & (lengths >= FEWEST_PARTS)
    if is_wide.any():
        terms = (1 / np.maximum(program.degrees, 1))[program.matrix.columns]
        shares = np.zeros(len(lengths))
        shares[lengths > 0] = np.add.reduceat(terms, starts[:-1][lengths > 0])
        yield _bands(np.maximum(np.frexp(shares)[1], 0) * is_wide)
        yield _bands(lengths * is_wide)


def _bands(levels: Indices) -> list[Indices]:
    """The cones at each level that is above the median and rare, the most numerous first."""
    counts = np.bincount(levels)
    is_high = np.cumsum(counts) - counts >= len(levels) / 2
    rare = np.flatnonzero(is_high & (counts > 0) & (counts <= MOST_ROWS))[-BANDS_TRIED:]
    return sorted((np.flatnonzero(levels == level) for level in rare), key=len, reverse=True)


def _needed(
    program: Program, bands: list[Indices], parts_of: Callable[[Program], Parts]
) -> tuple[Indices, Parts] | None:
    """Of the cones in the `bands`, those without which the program falls apart, and its parts."""

    def without(some: list[Indices]) -> Program:
        return program.without(program.starts[np.concatenate(some)])

    parts = parts_of(without(bands))
    if _is_joined(parts):
        return None
    # A scenario's own wide rows are suspects too.
    for band in list(bands):
        if others := [other for other in bands if other is not band]:
            trial = parts_of(without(others))
            is_even = trial.largest <= parts.largest or not _has_outlier(trial)
            is_even &= bool(np.count_nonzero(trial.first) <= _burden(parts))
            if is_even and np.count_nonzero(trial.sizes) >= FEWEST_PARTS:
                bands, parts = others, trial
    cones = np.sort(np.concatenate(bands))
    reach = _reach(program, parts, cones)
    if (reach <= 1).any():
        cones, reach = cones[reach > 1], reach[reach > 1]
        parts = connected_parts(without([cones]), parts.first)
    count = int(np.count_nonzero(parts.sizes))
    if not 0 < len(cones) <= min(MOST_ROWS, count - 1) or count < FEWEST_PARTS:
        return None
    return (cones, parts) if reach.mean() >= LEAST_REACH * count else None


def _reach(program: Program, parts: Parts, cones: Indices) -> Indices:
    """How many parts each of the cones touches."""
    entries, places = program.matrix.entries(program.starts[cones])
    # Part 0 is the first stage here.
    touched = parts.columns[program.matrix.columns[entries]] + 1
    every, is_part = np.arange(len(cones) + 1), np.arange(len(parts.sizes) + 1) > 0
    return patterns.touches(np.searchsorted(places, every), touched, every[:-1], every, is_part)[0]
