"""Choose how a group's scenarios are factored, from their pattern and number alone.

Costs are in multiplications of one vector of lanes.
"""

import numpy as np

from .._base import tuning
from .._base.arrays import Indices
from .._kernels.sparse.panels import ENTRY_COST, SUPERNODE_HEIGHT
from .._kernels.sparse.symbolic import Analysis, Elimination, Pattern

# Below this cost of a step in one scenario, a second form of the kernels is not worth compiling.
LEAST_LARGE_COST = 2.5e6
# With more multiplications than this for each entry of the factor, BLAS beats the lanes.
DENSE_FACTOR = 300.0
# Moving an entry to BLAS.
BLAS_ENTRY_COST = 30.0
# SYRK is considered from this many links. Beside its multiplications, each entry costs this.
LEAST_OUTER_LINKS, OUTER_ENTRY_COST = 24, 2.0
# Analysing one node, as far as the few refreshes of the weights repay it.
ANALYSIS_COST = 2000.0
# With more multiplications than this for each entry of a large factor, the weights stay even.
DEAREST_INVERSE = 40.0


def cost_on_blas(counts: Indices) -> float:
    """Of a factorisation with these column counts, in one large scenario."""
    flops = counts**2.0 / 2
    on_blas = tuning.BLAS_COST * flops + BLAS_ENTRY_COST * counts
    return float(np.where(counts < SUPERNODE_HEIGHT, flops, on_blas).sum())


def are_large(elimination: Elimination, pivots: int, scenarios: int) -> bool:
    """Whether one scenario to a thread beats eight to a vector."""
    flops, entries = elimination.flops(pivots), float(elimination.counts[:pivots].sum() + pivots)
    if flops + ENTRY_COST * entries < LEAST_LARGE_COST:
        return False
    return scenarios <= tuning.FEW_SCENARIOS or flops > DENSE_FACTOR * entries


def outer_columns(pattern: Pattern, elimination: Elimination) -> Indices | None:
    """The pivots that update the Schur complement, if they are so few and so dense that summing
    their outer products pays."""
    links = int(pattern.trailing.sum())
    pivots = len(pattern.trailing) - links
    if links < LEAST_OUTER_LINKS or pattern.trailing[pattern.couplings].any():
        return None
    counts = elimination.counts[:pivots]
    column = np.repeat(np.arange(pivots), counts)
    over_links = np.bincount(column[elimination.rows()[: len(column)] >= pivots], minlength=pivots)
    columns, pairs = np.flatnonzero(over_links), elimination.counts[pivots:].sum()
    in_lanes = (over_links**2.0).sum() / 2 + tuning.SCHUR_ENTRY_COST * pairs
    as_products = (len(columns) + OUTER_ENTRY_COST) * links**2 / 2
    return elimination.order[columns] if 2 * as_products < in_lanes else None


def is_worth_analysing_again(analysis: Analysis, tiles: int) -> bool:
    """Whether leverage scores are cheaper from a new analysis without the links."""
    return tiles * (analysis.flops + 5 * analysis.storage_size) > ANALYSIS_COST * (
        analysis.size + 1000
    )


def is_cheap_to_invert(analysis: Analysis) -> bool:
    """The selected inverse of a large, dense factor can cost as much as many steps."""
    has_supernodes = analysis.small_count < analysis.panel_count
    is_large = has_supernodes or analysis.flops > LEAST_LARGE_COST
    return not is_large or analysis.flops < DEAREST_INVERSE * analysis.factor_size
