"""Long-only portfolios of least risk, by measures that are awkward to split into scenarios."""

import cvxpy as cp
import numpy as np

from tests.support.applications import returns


def _portfolio(assets, K, seed, risk):
    w = cp.Variable(assets, nonneg=True)
    cost, rows = risk(returns(assets, K, np.random.default_rng(seed)), w)
    return cp.Problem(cp.Minimize(cost), [cp.sum(w) == 1, *rows]), [w]


def _bitonic_layers(size):
    """The lower and the upper wires of each layer of a sorting network; `size` is a power of 2."""
    wires = np.arange(size)
    for level in range(1, size.bit_length()):
        for mask in [2**level - 1, *(2**bit for bit in reversed(range(level - 1)))]:
            lower = wires[wires < wires ^ mask]
            yield lower, lower ^ mask


def gini(assets, K, seed=0):
    """The mean absolute difference of two outcomes. K is rounded up to a power of two.

    It is a weighted sum of the sorted outcomes, which a relaxed sorting network gives (Goemans).
    """
    K = 1 << (K - 1).bit_length()

    def risk(R, w):
        values = cp.Variable(K)
        rows = [values == R @ w]
        for low, high in _bitonic_layers(K):
            before, values = values, cp.Variable(K)
            rows += [values[low] + values[high] == before[low] + before[high]]
            rows += [values[low] <= before[low], values[low] <= before[high]]
        return 2 * (2 * np.arange(K) + 1 - K) / (K * (K - 1)) @ values, rows

    return _portfolio(assets, K, seed, risk)


def decaying(assets, K, decades=12, seed=0):
    """CVaR, with probabilities that fall by so many orders of magnitude."""
    chances = np.logspace(0, -decades, K)

    def risk(R, w):
        level = cp.Variable()
        return level + chances / chances.sum() @ cp.pos(-R @ w - level) / 0.05, []

    return _portfolio(assets, K, seed, risk)


def semideviation(assets, K, seed=0):
    """One second-order cone holds every scenario's shortfall from the mean."""
    return _portfolio(assets, K, seed, lambda R, w: (cp.norm(cp.neg((R - R.mean(0)) @ w)), []))
