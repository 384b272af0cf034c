"""Two-stage models of the kinds that people write, in CVXPY. Each returns (model, first stage).

The data is drawn from a seed, except the IEEE networks, which come from the `pypower` package.
"""

from importlib import import_module
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

# It binds: with 100 assets, the portfolio of the best mean has a CVaR of many times this.
CVAR_LIMIT = 0.01


def returns(assets, K, rng):
    exposures = rng.normal(0, 0.02, (5, assets))
    noise = rng.standard_t(5, (K, assets)) * rng.uniform(0.01, 0.03, assets)
    return rng.uniform(0, 0.02, assets) + rng.standard_t(5, (K, 5)) @ exposures + noise


def portfolio(assets, K, risk, seed=0):
    """Long-only weights. `risk` holds any of "cvar", "cvar_limit", "variance" and "downside"."""
    R = returns(assets, K, np.random.default_rng(seed))
    w, level = cp.Variable(assets, nonneg=True), cp.Variable()
    cost, first, rows = -R.mean(0) @ w, [w], [cp.sum(w) == 1]
    cvar = level + cp.sum(cp.pos(-R @ w - level)) / (0.05 * K)
    if "cvar" in risk:
        cost, first = cost + 0.3 * cvar, [w, level]
    if "cvar_limit" in risk:
        rows, first = [*rows, cvar <= CVAR_LIMIT], [w, level]
    if "variance" in risk:
        cost += 5 * cp.quad_form(w, cp.psd_wrap(np.cov(R.T)))
    if "downside" in risk:
        cost += 10 * cp.sum_squares(cp.pos(-R @ w)) / K
    return cp.Problem(cp.Minimize(cost), rows), first


def grid(buses):
    """An IEEE case in per-unit, without taps, shunts or line charging."""
    case = getattr(import_module(f"pypower.case{buses}"), f"case{buses}")()
    bus, gen, line, base = case["bus"], case["gen"], case["branch"], case["baseMVA"]
    place = {int(number): i for i, number in enumerate(bus[:, 0])}

    def at(numbers):
        rows = [place[int(number)] for number in numbers]
        return sp.csr_array((np.ones(len(rows)), (range(len(rows)), rows)), (len(rows), len(bus)))

    return SimpleNamespace(
        p=bus[:, 2] / base, q=bus[:, 3] / base, gens=at(gen[:, 0]), most=gen[:, 8] / base,
        tails=at(line[:, 0]), heads=at(line[:, 1]), r=line[:, 2], x=line[:, 3],
        square=case["gencost"][:, 4] * base**2 / 1e3, price=case["gencost"][:, 5] * base / 1e3,
    )  # fmt: skip


def redispatch(g, K, rng, quadratic=False):
    """A day-ahead plan, and each scenario's output, shedding, demand, cost and limits."""
    plan, output = cp.Variable(len(g.most), nonneg=True), cp.Variable((K, len(g.most)), nonneg=True)
    shed, demand = cp.Variable((K, len(g.p)), nonneg=True), rng.normal(1, 0.1, (K, len(g.p))) * g.p
    change = cp.abs(output - plan[None, :])
    cost = (cp.sum(output @ g.price) + 0.3 * cp.sum(change @ g.price) + 100 * cp.sum(shed)) / K
    if quadratic:
        cost += cp.sum(cp.square(output) @ g.square) / K
    limits = [plan <= g.most, output <= g.most[None, :], change <= 0.2 * g.most[None, :]]
    return plan, output @ g.gens + shed - demand, cost, limits


def dc_dispatch(buses, K, quadratic=False, seed=0):
    """Security-constrained dispatch: scenario k loses line k, while there are lines to lose."""
    g, rng = grid(buses), np.random.default_rng(seed)
    plan, injection, cost, limits = redispatch(g, K, rng, quadratic)
    ends, lines = g.tails - g.heads, len(g.x)
    angle, flow = cp.Variable((K, len(g.p))), cp.Variable((K, lines))
    spill = cp.Variable((K, len(g.p)), nonneg=True)
    physics = [
        flow == cp.multiply((1 - np.eye(K, lines)) / g.x, angle @ ends.T),
        flow @ ends == injection - spill,
        angle[:, 0] == 0,
        cp.abs(flow) <= g.p.sum() / 25 + 0.2,
    ]
    return cp.Problem(cp.Minimize(cost + cp.sum(spill) / K), limits + physics), [plan]


def ac_dispatch(buses, K, cone, seed=0):
    """The "soc" or "sdp" relaxation of AC power flow in each scenario."""
    g, rng = grid(buses), np.random.default_rng(seed)
    plan, injection, cost, limits = redispatch(g, K, rng)
    n, lines, y = len(g.p), len(g.x), 1 / (g.r + 1j * g.x)
    reactive = cp.Variable((K, len(g.most)))
    if cone == "soc":
        w, c, s = cp.Variable((K, n)), cp.Variable((K, lines)), cp.Variable((K, lines))
        a, b = w @ g.tails.T, w @ g.heads.T
        flat = [cp.vec(e, order="C") for e in (a + b, 2 * c, 2 * s, a - b)]
        limits.append(cp.SOC(flat[0], cp.vstack(flat[1:])))
    else:
        W = [cp.Variable((2 * n, 2 * n), PSD=True) for _ in range(K)]
        every = cp.vstack([cp.vec(M, order="C") for M in W])

        def entry(i, j):
            return every[:, i * 2 * n + j]

        i, j, own = g.tails.indices, g.heads.indices, np.arange(n)
        w = entry(own, own) + entry(own + n, own + n)
        c, s = entry(i, j) + entry(i + n, j + n), entry(i + n, j) - entry(i, j + n)
        a, b = w @ g.tails.T, w @ g.heads.T
    G, B = sp.diags_array(y.real), sp.diags_array(y.imag)
    limits += [
        ((a - c) @ G - s @ B) @ g.tails + ((b - c) @ G + s @ B) @ g.heads == injection,
        ((c - a) @ B - s @ G) @ g.tails + ((c - b) @ B + s @ G) @ g.heads
        == reactive @ g.gens - g.q[None, :],
        w >= 0.9**2, w <= 1.1**2, cp.abs(reactive) <= g.most[None, :],
    ]  # fmt: skip
    return cp.Problem(cp.Minimize(cost), limits), [plan]


def expansion(hours, K, nodes=4, seed=0):
    """Wind, solar, gas, batteries and a ring of lines, over a few long weather years."""
    rng, t = np.random.default_rng(seed), np.arange(hours)[:, None]
    size = cp.Variable((5, nodes), nonneg=True)
    wind, solar, turbine, battery, wire = (size[i][None, :] for i in range(5))
    ring, before = np.eye(nodes) - np.roll(np.eye(nodes), 1, 1), np.roll(np.arange(hours), 1)
    cost, limits = np.array([9, 4, 6, 1.2, 1]) @ cp.sum(size, axis=1), []
    for _ in range(K):
        weather = np.cumsum(rng.normal(0, 0.15, (hours, nodes)), 0)
        sun = np.maximum(0, np.sin(2 * np.pi * (t - 6) / 24)) * rng.uniform(0.3, 1, (hours, nodes))
        demand = 1 + 0.3 * np.sin(2 * np.pi * (t - 12) / 24) + rng.normal(0, 0.05, (hours, nodes))
        green, gas, put, take, held, shed = (
            cp.Variable((hours, nodes), nonneg=True) for _ in range(6)
        )
        flow = cp.Variable((hours, nodes))
        limits += [
            green <= cp.multiply(0.05 + 0.8 * np.sin(weather) ** 2, wind) + cp.multiply(sun, solar),
            gas <= turbine, held <= battery, put <= battery / 4, take <= battery / 4,
            flow <= wire, -flow <= wire,
            held == held[before] + 0.95 * put - take / 0.95,
            green + gas + take - put + shed + flow @ ring == demand,
        ]  # fmt: skip
        cost += cp.sum(45 * gas + 2000 * shed) / (hours * K)
    return cp.Problem(cp.Minimize(cost), limits), [size]


def mpc(states, K, horizon=15, seed=0):
    """Scenario model predictive control: one first input, then a plan for each disturbance."""
    rng, inputs = np.random.default_rng(seed), states // 2
    A = np.linalg.qr(rng.standard_normal((states, states)))[0]
    B, start = rng.standard_normal((states, inputs)), rng.normal(0, 2, states)
    now = cp.Variable(inputs)
    x, u = np.tile(start, (K, 1)), np.ones((K, 1)) @ now[None, :]
    cost, limits = cp.sum_squares(now), [cp.abs(now) <= 0.5]
    for _ in range(horizon):
        after = cp.Variable((K, states))
        limits.append(after == x @ A.T + u @ B.T + rng.normal(0, 0.2, (K, states)))
        x, u = after, cp.Variable((K, inputs), bounds=[-0.5, 0.5])
        cost += (cp.sum_squares(x) + cp.sum_squares(u)) / K
    return cp.Problem(cp.Minimize(cost), limits), [now]


def covering(dimension, K, seed=0):
    """A ball chosen now, and widened for each point that falls outside it."""
    points = np.random.default_rng(seed).standard_t(4, (K, dimension)) + 10
    centre, radius, extra = cp.Variable(dimension), cp.Variable(), cp.Variable(K, nonneg=True)
    reach = cp.norm(points - centre[None, :], axis=1) <= radius + extra
    return cp.Problem(cp.Minimize(radius + 10 * cp.sum(extra) / K), [reach]), [centre, radius]


def robust_control(states, K, seed=0):
    """One state feedback for K sampled plants, with the least mean bound on the H-infinity norm."""
    rng, inputs, eye = np.random.default_rng(seed), states // 2, np.eye(states)
    A, B = rng.standard_normal((states, states)), rng.standard_normal((states, inputs))
    Q, Y = cp.Variable((states, states), symmetric=True), cp.Variable((inputs, states))
    gain, limits = cp.Variable(K), [Q >> 1e-2 * eye, cp.abs(Y) <= 10]
    for k in range(K):
        loop = (A - eye + rng.normal(0, 0.1, A.shape)) @ Q + (B + rng.normal(0, 0.1, B.shape)) @ Y
        limits.append(cp.bmat([[loop + loop.T + eye, Q], [Q, -gain[k] * eye]]) << 0)
    return cp.Problem(cp.Minimize(cp.sum(gain) / K), limits), [Q, Y]
