"""CVXPY models on scenario trees, with the nodes on the last axis."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm

from tests.support.chain_models import bounded
from tests.support.series import incidence, mesh, weather


class Nodes:
    """A tree in which each node of stage t has branching[t] equally likely children."""

    def __init__(self, branching):
        parent, stage, prob, level = [-1], [0], [1.0], [0]
        for t, b in enumerate(branching):
            first = len(parent)
            for node in level:
                parent += [node] * b
                stage += [t + 1] * b
                prob += [prob[node] / b] * b
            level = range(first, len(parent))
        self.parent, self.stage, self.prob = np.array(parent), np.array(stage), np.array(prob)
        self.n, self.leaves, self.inner = len(parent), np.array(level), len(parent) - len(level)
        self.up = sp.csc_array(
            (np.ones(self.n - 1), (self.parent[1:], np.arange(1, self.n))), (self.n, self.n)
        )

    def before(self, x, first):
        """Each node's parent's column of x, and `first` for the root."""
        start = np.zeros((x.shape[0], self.n))
        start[:, 0] = first
        return x @ self.up[: x.shape[1]] + start

    def noise(self, rng, rows, rho):
        z = np.sqrt(1 - rho**2) * rng.normal(size=(rows, self.n))
        z[:, 0] = 0
        for t in range(1, self.stage.max() + 1):
            here = self.stage == t
            z[:, here] += rho * z[:, self.parent[here]]
        return z


def hydrothermal_tree(branching=(3,) * 7, regions=4, plants=4, risk=0.0, seed=0):
    """Hydro-thermal scheduling of regions. `risk` mixes a nested CVaR into the mean."""
    rng, tree = np.random.default_rng(seed), Nodes(branching)
    R, N = regions, tree.n
    size = rng.uniform(5e3, 4e4, (R, 1))
    inflow = (
        0.65
        * size
        * (1 + 0.4 * np.cos(2 * np.pi * tree.stage / 12))
        * np.exp(0.3 * tree.noise(rng, 1, 0.6) + 0.2 * tree.noise(rng, R, 0.6))
    )
    D, at = incidence(mesh(R), R), sp.kron(sp.eye_array(R), np.ones((1, plants)))
    level, turbine, spill, deficit = (
        bounded((R, N), 0, 4 * size),
        bounded((R, N), 0, 0.95 * size),
        bounded((R, N)),
        bounded((R, N)),
    )
    thermal, flow = (
        bounded((R * plants, N), 0, np.repeat(size, plants, 0) * 0.4 / plants),
        bounded((D.shape[1], N), -3e3, 3e3),
    )
    short = bounded((R, len(tree.leaves)))
    rows = [
        level == tree.before(level, size[:, 0]) + inflow - turbine - spill,
        turbine + at @ thermal + D @ flow + deficit == size * np.ones(N),
        level[:, tree.inner :] + short >= size,
    ]
    cost = (
        rng.uniform(20, 400, R * plants) @ thermal
        + 3000 * cp.sum(deficit, axis=0)
        + cp.hstack([np.zeros(tree.inner), 300 * cp.sum(short, axis=0)])
    )
    if not risk:
        return cp.Problem(cp.Minimize(cost @ tree.prob), rows)
    value, var, excess = cp.Variable(N), cp.Variable(tree.inner), bounded((N - 1,))
    mean = sp.csr_array(
        tree.up @ sp.diags_array(tree.prob / tree.prob[np.maximum(tree.parent, 0)])
    )[:, 1:]
    rows += [
        excess >= value[1:] - var[tree.parent[1:]],
        value
        == cost + mean @ ((1 - risk) * value[1:] + risk * (var[tree.parent[1:]] + excess / 0.4)),
    ]
    return cp.Problem(cp.Minimize(value[0]), rows)


def mpc_tree(branching=(3,) * 4 + (1,) * 16, masses=8, seed=0):
    """Control of masses on uncertain springs. The tree branches, and then runs on."""
    rng, tree = np.random.default_rng(seed), Nodes(branching)
    M, N, U = masses, tree.n, masses // 2
    kind = rng.integers(0, 3, N)
    for node in range(1, N):
        if branching[tree.stage[node] - 1] == 1:
            kind[node] = kind[tree.parent[node]]
    x, u = bounded((2 * M, N), -4, 4), bounded((U, tree.inner), -0.5, 0.5)
    rows = [x[:, 0] == rng.uniform(-1, 1, 2 * M)]
    for k, stiffness in enumerate((0.8, 1.0, 1.2)):
        F = np.zeros((2 * M + U, 2 * M + U))
        F[:M, M : 2 * M], F[M : 2 * M, :M], F[M : 2 * M, 2 * M :] = (
            np.eye(M),
            stiffness * (np.eye(M, k=1) + np.eye(M, k=-1) - 2 * np.eye(M)),
            np.eye(M)[:, : 2 * U : 2],
        )
        E, here = expm(0.5 * F)[: 2 * M], np.flatnonzero((kind == k) & (tree.parent >= 0))
        rows.append(
            x[:, here]
            == E[:, : 2 * M] @ x[:, tree.parent[here]]
            + E[:, 2 * M :] @ u[:, tree.parent[here]]
            + 0.02 * rng.normal(size=(2 * M, len(here)))
        )
    return cp.Problem(
        cp.Minimize(
            cp.sum(cp.square(x) @ tree.prob) + 0.1 * cp.sum(cp.square(u) @ tree.prob[: tree.inner])
        ),
        rows,
    )


def pension_tree(branching=(10, 8, 6, 5), assets=12, seed=0):
    """Assets and liabilities, with trading costs, limits on shares and a cost of shortfall."""
    rng, tree = np.random.default_rng(seed), Nodes(branching)
    A, N = assets, tree.n
    vol = np.linspace(0.01, 0.25, A)[:, None]
    growth = np.exp(
        0.02 + 0.2 * vol + vol * (0.6 * tree.noise(rng, 1, 0) + 0.8 * tree.noise(rng, A, 0))
    )
    pay = 4 * np.exp(0.1 * tree.noise(rng, 1, 0.8))[0]
    hold, buy, sell, short = bounded((A, N)), bounded((A, N)), bounded((A, N)), bounded((2, N))
    wealth = cp.sum(hold, axis=0)
    rows = [
        hold == cp.multiply(growth, tree.before(hold, np.full(A, 100 / A))) + buy - sell,
        0.995 * cp.sum(sell, axis=0) - 1.005 * cp.sum(buy, axis=0) == pay,
        hold <= 0.3 * cp.reshape(wealth, (1, N), order="F"),
        wealth + short[0] >= 100,
        wealth + short[1] >= 90,
    ]
    return cp.Problem(
        cp.Maximize(
            wealth[tree.inner :] @ tree.prob[tree.inner :] - (short[0] + 4 * short[1]) @ tree.prob
        ),
        rows,
    )


def expansion_tree(branching=(3, 3, 3), zones=4, hours=96, seed=0):
    """Each node builds, and runs a few days with storage on all that its ancestors built."""
    rng, tree = np.random.default_rng(seed), Nodes(branching)
    Z, N, H = zones, tree.n, hours
    wind, solar, load, _ = weather(rng, Z, N * H)
    D = incidence(mesh(Z), Z)
    build, fleet = bounded((4 * Z, N)), bounded((4 * Z, N))
    spread = sp.kron(sp.eye_array(N), np.ones((1, H)), format="csc")
    earlier = sp.kron(sp.eye_array(N), sp.csr_array(np.roll(np.eye(H), 1, 1)), format="csc")
    cap = [fleet[k * Z : (k + 1) * Z] @ spread for k in range(4)]
    gas, charge, drain, soc, shed = (bounded((Z, N * H)) for _ in range(5))
    flow = bounded((D.shape[1], N * H), -0.4, 0.4)
    demand = load * np.repeat(1.15**tree.stage * np.exp(0.15 * tree.noise(rng, 1, 0.8)[0]), H)
    rows = [
        fleet == 0.9 * tree.before(fleet, 0) + build,
        gas <= cap[2],
        charge <= cap[3],
        drain <= cap[3],
        soc <= 4 * cap[3],
        soc == soc @ earlier + 0.92 * charge - drain / 0.92,
        cp.multiply(wind, cap[0])
        + cp.multiply(solar, cap[1])
        + gas
        + drain
        - charge
        + D @ flow
        + shed
        >= demand,
    ]
    price = (
        np.repeat([110, 45, 50, 60], Z)[:, None]
        * np.exp(0.2 * np.repeat(tree.noise(rng, 4, 0.8), Z, 0))
        * (len(branching) + 1 - tree.stage)
    )
    fuel = np.repeat(0.07 * 1.3**tree.stage * np.exp(0.3 * tree.noise(rng, 1, 0.8)[0]), H)
    weight = np.repeat(tree.prob, H) * 8760 / H
    return cp.Problem(
        cp.Minimize(
            cp.sum(cp.multiply(price * tree.prob, build))
            + cp.sum(gas @ (fuel * weight))
            + 5 * cp.sum(shed @ weight)
        ),
        rows,
    )


def split_tree(branching=(4,) * 5, items=5, seed=0):
    """Production on a tree, with a whole path for each scenario and equations between them."""
    rng, tree = np.random.default_rng(seed), Nodes(branching)
    P, K = items, len(tree.leaves)
    mean = rng.uniform(20, 200, (P, 1))
    demand = mean * np.exp(0.2 * tree.noise(rng, 1, 0.7) + 0.3 * tree.noise(rng, P, 0.5))
    hold, path = rng.uniform(0.5, 2, P), [tree.leaves]
    for _ in branching:
        path.insert(0, tree.parent[path[0]])
    rows, cost, net = [], 0, 0.3 * mean
    for nodes in path:
        make, over, stock, late = bounded((P, K)), bounded((P, K)), bounded((P, K)), bounded((P, K))
        rows += [
            stock - late == net + make + over - demand[:, nodes],
            cp.sum(make, axis=0) <= 1.05 * mean.sum(),
        ]
        cost, net = (
            cost + cp.sum(make) + 6 * cp.sum(over) + cp.sum(hold @ stock + 5 * hold @ late),
            stock - late,
        )
        leader = np.searchsorted(nodes, nodes)
        others = np.flatnonzero(leader != np.arange(K))
        if len(others):
            rows += [x[:, others] == x[:, leader[others]] for x in (make, over)]
    return cp.Problem(cp.Minimize(cost / K), rows)
