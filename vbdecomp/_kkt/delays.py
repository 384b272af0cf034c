"""Choose the pivots that scenarios leave to the first stage.

A scenario's last few pivots may be all that makes its Schur complement dense, as with one budget
over thousands of links. Where scenarios are few, those nodes are not eliminated, and the first
stage's matrix gains a copy of them for each scenario and stays sparse.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base import tuning
from .._base.arrays import Indices, Mask
from .._kernels.runtime.lanes import WIDTH
from .._kernels.sparse.symbolic import Elimination, Pattern, best_elimination, pattern_graph
from .costs import cost_on_blas

# A Schur complement with fewer entries is not worth the search for pivots to delay.
SMALLEST_SCHUR = 30_000
# Pivots with more entries below them are delayed, and so is all that depends on them.
TALLEST_PIVOT = 32


class Delay(NamedTuple):
    """The scenario's pattern and order, now with the delayed nodes trailing behind the links."""

    pattern: Pattern
    elimination: Elimination


def best_delay(
    pattern: Pattern, graph: sp.csr_array, whole: Elimination, scenarios: int
) -> Delay | None:
    """None where the `whole` elimination, down to the links, costs less."""
    links = int(pattern.trailing.sum())
    pivots = len(whole.order) - links
    if whole.counts[pivots:].sum() < SMALLEST_SCHUR:
        return None
    is_late, own = _late_pivots(whole, pivots), whole.order[:pivots]
    if not is_late.any():
        return None
    partial = Elimination(graph, np.r_[own[~is_late], whole.order[pivots:], own[is_late]])
    early = pivots - int(is_late.sum())
    if not _is_cheaper(partial, early, whole, pivots, scenarios):
        return None
    return Delay(pattern._replace(trailing=partial.position >= early), partial)


def _is_cheaper(
    partial: Elimination, early: int, whole: Elimination, pivots: int, scenarios: int
) -> bool:
    dense = whole.counts[pivots:]
    # Ordering the merged remainders is itself dear, so hopeless cases end here.
    too_many = (pivots - early) * scenarios > dense.sum() / TALLEST_PIVOT
    if too_many or partial.counts[early:].sum() * scenarios > 2 * dense.sum():
        return False

    def cost(own: Elimination, count: int, in_first_stage: Indices) -> float:
        each_tile = own.flops(count) + tuning.SCHUR_ENTRY_COST * own.counts[count:].sum()
        return float(-(-scenarios // WIDTH) * each_tile + cost_on_blas(in_first_stage))

    merged = _merged_remainders(partial, early, len(dense), scenarios)
    return cost(partial, early, merged.counts) < cost(whole, pivots, dense)


def _late_pivots(whole: Elimination, pivots: int) -> Mask:
    is_late = np.zeros(len(whole.order), bool)
    newest = np.flatnonzero(whole.counts[:pivots] > TALLEST_PIVOT)
    while len(newest):
        is_late[newest] = True
        parents = np.unique(whole.parent[newest])
        newest = parents[(parents >= 0) & (parents < pivots) & ~is_late[parents]]
    return is_late[:pivots]


def _merged_remainders(partial: Elimination, early: int, links: int, scenarios: int) -> Elimination:
    """An order for what all scenarios leave, without the first stage's own constraints."""
    counts = partial.counts[early:]
    rows = partial.rows()[partial.counts[:early].sum() :] - early
    pairs = np.column_stack([rows, np.repeat(np.arange(len(counts)), counts)])
    delayed, is_shared = len(counts) - links, rows < links
    copies = for_each_scenario(pairs[~is_shared], links, delayed, scenarios)
    none = np.zeros(links + delayed * scenarios, bool)
    merged = Pattern(pairs[is_shared], np.zeros(0, np.intp), copies, none, none)
    return best_elimination(merged, pattern_graph(merged))


def for_each_scenario(pairs: Indices, first: int, count: int, scenarios: int) -> Indices:
    """A copy of the pairs for each scenario, with its own run of the `count` nodes from `first`."""
    shifts = count * np.arange(scenarios)[:, None, None]
    return (pairs + shifts * (pairs >= first)).reshape(-1, 2)
