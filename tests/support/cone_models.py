"""Scenario models in CVXPY with logarithms, exponentials and powers."""

import cvxpy as cp
import numpy as np

from .series import daily_returns

MONTH = 21


def _long_only(assets):
    weights = cp.Variable(assets, nonneg=True)
    return weights, [cp.sum(weights) == 1]


def kelly(K, assets=50, seed=0):
    """The portfolio whose logarithm of wealth grows fastest."""
    weights, budget = _long_only(assets)
    wealth = 1 + daily_returns(K, assets, seed, MONTH) @ weights
    return cp.Problem(cp.Minimize(-cp.sum(cp.log(wealth)) / K), budget)


def crra(K, assets=50, aversion=3.7, seed=0):
    """The same under a constant relative aversion to risk."""
    (weights, budget), regret = _long_only(assets), cp.Variable(K)
    wealth = 1 + daily_returns(K, assets, seed, MONTH) @ weights
    utility = cp.PowCone3D(regret, wealth, np.ones(K), 1 / aversion)
    return cp.Problem(cp.Minimize(cp.sum(regret) / K), [*budget, utility])


def evar(K, assets=50, tail=0.05, seed=0):
    """The portfolio of least entropic value at risk, in per cent."""
    weights, budget = _long_only(assets)
    level, temperature, terms = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(K)
    loss = -100 * daily_returns(K, assets, seed) @ weights
    moment = cp.sum(terms) <= temperature, cp.ExpCone(loss - level, temperature * np.ones(K), terms)
    return cp.Problem(cp.Minimize(level - np.log(tail * K) * temperature), [*budget, *moment])


def entropic_newsvendor(K, products=10, aversion=0.1, seed=0):
    """Orders of least entropic risk, when the products share one counter."""
    rng = np.random.default_rng(seed)
    demand = rng.lognormal(1 + 0.3 * rng.standard_normal((K, 1)), 0.4, (K, products))
    prices = rng.uniform(1.5, 3, products)
    orders, sales = cp.Variable(products, nonneg=True), cp.Variable((K, products), nonneg=True)
    risk = (cp.log_sum_exp(-aversion * sales @ prices) - np.log(K)) / aversion
    limits = [sales <= demand, sales <= orders[None, :], cp.sum(sales, axis=1) <= 2.5 * products]
    return cp.Problem(cp.Minimize(cp.sum(orders) + risk), limits)


def robust_transport(K, plants=5, markets=8, radius=0.1, seed=0):
    """Capacities against the worst probabilities within a Kullback-Leibler distance."""
    rng = np.random.default_rng(seed)
    freight = rng.uniform(0.1, 1, plants * markets)
    demand = rng.lognormal(0.3 * rng.standard_normal((K, 1)), 0.3, (K, markets))
    capacity, flows = cp.Variable(plants, nonneg=True), cp.Variable((K, len(freight)), nonneg=True)
    unmet = cp.Variable((K, markets), nonneg=True)
    level, temperature, terms = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(K)
    sources, sinks = np.divmod(np.arange(len(freight)), markets)
    cost = flows @ freight + 5 * cp.sum(unmet, axis=1)
    limits = [
        flows @ np.eye(plants)[sources] <= capacity[None, :],
        flows @ np.eye(markets)[sinks] + unmet >= demand,
        cp.ExpCone(cost - level, temperature * np.ones(K), terms),
    ]
    worst = level + (radius - 1) * temperature + cp.sum(terms) / K
    return cp.Problem(cp.Minimize(cp.sum(capacity) + worst), limits)


def softmax(K, features=20, classes=5, seed=0):
    """Logistic regression of several classes, with a lasso."""
    rng = np.random.default_rng(seed)
    samples = rng.standard_normal((K, features))
    scores = samples @ rng.standard_normal((features, classes)) / 2
    labels = np.eye(classes)[(scores + rng.gumbel(size=scores.shape)).argmax(axis=1)]
    slopes = cp.Variable((features, classes))
    fit = cp.sum(cp.multiply(samples.T @ labels, slopes))
    loss = cp.sum(cp.log_sum_exp(samples @ slopes, axis=1)) - fit
    return cp.Problem(cp.Minimize(loss / K + 1e-3 * cp.sum(cp.abs(slopes))))


def entropy_pooling(K, views=20, seed=0):
    """The probabilities of most entropy that give the returns other means, as K times each."""
    returns, ratios = 100 * daily_returns(K, views, seed), cp.Variable(K)
    moves = 0.1 * np.random.default_rng(seed + 1).standard_normal(views)
    means = returns.mean(axis=0) + moves * returns.std(axis=0)
    limits = [cp.sum(ratios) / K == 1, returns.T @ ratios / K == means]
    return cp.Problem(cp.Minimize(-cp.sum(cp.entr(ratios)) / K), limits)


def least_ellipsoid(K, dimension=10, tail=0.05, seed=0):
    """The ellipsoid of least volume in whose norm the points have a CVaR of one."""
    rng = np.random.default_rng(seed)
    points = rng.standard_t(6, (K, dimension))
    points = points @ (np.eye(dimension) + 0.3 * rng.standard_normal((dimension, dimension)))
    shape, centre = cp.Variable((dimension,) * 2, symmetric=True), cp.Variable(dimension)
    level, norms = cp.Variable(), cp.norm(points @ shape + centre[None, :], axis=1)
    covers = level + cp.sum(cp.pos(norms - level)) / (tail * K) <= 1
    return cp.Problem(cp.Minimize(-cp.log_det(shape)), [covers])
