"""Stand-ins for the probabilities, which a model of one stage has multiplied into its costs.

A scenario's multipliers are in proportion to its costs, and so should its barrier be.
"""

import numpy as np

from ..._base.arrays import Array

# The weights are read from at most this many columns.
COLUMNS_READ = 31
# Costs that differ by this share, once divided by the weights, were the same.
ROUNDING = 2e-15


def scenario_weights(costs: list[Array]) -> Array:
    """From the magnitudes of each group's costs, with a row for each scenario. They sum to one."""
    sizes = np.concatenate([_sizes(table) for table in costs])
    priced = sizes > 1e-100 * sizes.max()
    sizes[~priced] = sizes[priced].mean() if priced.any() else 1.0
    return sizes / sizes.sum()


def _sizes(costs: Array) -> Array:
    """Where most prices are the same in every scenario, the median sees past the random ones."""
    usual = costs.mean(axis=0)
    priced = np.flatnonzero(usual)
    if not len(priced):
        return np.zeros(len(costs))
    read = priced[:: -(-len(priced) // COLUMNS_READ)]
    middle = len(read) // 2
    ratios = np.partition(costs[:, read] / usual[read], middle, axis=1)[:, middle]
    return np.where(ratios > 0, ratios * usual.sum(), costs.sum(axis=1))


def unweighted(table: Array, weights: Array) -> Array:
    """Each scenario's costs over its weight; one row, if they are then all the same."""
    table = table / weights[:, None]
    is_same = (np.abs(table - table[0]) <= ROUNDING * np.abs(table[0])).all(axis=0)
    return table[0] if is_same.all() else np.where(is_same, table[0], table)
