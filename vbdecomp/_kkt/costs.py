"""Choose how a group's scenarios are factored, from their pattern and number alone.

Costs are in multiplications of one vector of lanes.
"""

import numpy as np

from .._base import tuning
from .._base.arrays import Indices
from .._kernels.sparse.panels import ENTRY_COST, SUPERNODE_HEIGHT
from .._kernels.sparse.symbolic import Analysis, Elimination, Pattern


def cost_on_blas(counts: Indices) -> float:
    """Of a factorisation with these column counts, in one large scenario."""
    flops = counts**2.0 / 2
    on_blas = tuning.BLAS_COST * flops + tuning.BLAS_ENTRY_COST * counts
    return float(np.where(counts < SUPERNODE_HEIGHT, flops, on_blas).sum())


def are_large(elimination: Elimination, pivots: int, scenarios: int) -> bool:
    """Whether one scenario to a thread beats eight to a vector."""
    flops, entries = elimination.flops(pivots), float(elimination.counts[:pivots].sum() + pivots)
    if flops + ENTRY_COST * entries < tuning.LEAST_LARGE_COST:
        return False
    return scenarios <= tuning.FEW_SCENARIOS or flops > tuning.DENSE_FACTOR * entries


def outer_columns(pattern: Pattern, elimination: Elimination) -> Indices | None:
    """The pivots that update the Schur complement, if they are so few and so dense that summing
    their outer products pays."""
    links = int(pattern.trailing.sum())
    pivots = len(pattern.trailing) - links
    if links < tuning.LEAST_OUTER_LINKS or pattern.trailing[pattern.couplings].any():
        return None
    counts = elimination.counts[:pivots]
    column = np.repeat(np.arange(pivots), counts)
    over_links = np.bincount(column[elimination.rows()[: len(column)] >= pivots], minlength=pivots)
    columns, pairs = np.flatnonzero(over_links), elimination.counts[pivots:].sum()
    in_lanes = (over_links**2.0).sum() / 2 + tuning.SCHUR_ENTRY_COST * pairs
    as_products = (len(columns) + tuning.OUTER_ENTRY_COST) * links**2 / 2
    return elimination.order[columns] if 2 * as_products < in_lanes else None


def is_worth_analysing_again(analysis: Analysis, tiles: int) -> bool:
    """Whether leverage scores are cheaper from a new analysis without the links."""
    return tiles * (analysis.flops + 5 * analysis.storage_size) > tuning.ANALYSIS_COST * (
        analysis.size + 1000
    )


def is_cheap_to_invert(analysis: Analysis) -> bool:
    """The selected inverse has no use of BLAS, so it can cost as much as many steps."""
    has_supernodes = analysis.small_count < analysis.panel_count
    return not has_supernodes or analysis.flops < tuning.DEAREST_INVERSE * analysis.factor_size
