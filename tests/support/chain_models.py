"""CVXPY models whose periods form a chain, through storage, ramps or dynamics."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from tests.support.series import ar1, daily_returns, incidence, mesh, weather


def bounded(shape, lower=0.0, upper=np.inf):
    sides = [np.broadcast_to(np.asarray(side, float), shape).copy() for side in (lower, upper)]
    return cp.Variable(shape, bounds=sides)


def shifted(x, first=None):
    """x one period earlier: cyclic, or from the column `first`."""
    return cp.hstack([x[:, -1:] if first is None else np.reshape(first, (-1, 1)), x[:, :-1]])


def hydro_cascade(dams=12, hours=4000, seed=0):
    """Dams with travel delays and concave turbine curves, which sell to a shallow market."""
    rng = np.random.default_rng(seed)
    T = hours
    price = 50 * weather(rng, 1, T)[2][0] ** 2 + 12 * ar1(rng, 1, T, 0.95)[0]
    inflow = rng.uniform(5, 30, (dams, 1)) * np.exp(
        0.6 * ar1(rng, 1, T, 0.995) + 0.2 * ar1(rng, dams, T, 0.9)
    )
    most = 1.8 * np.cumsum(inflow.mean(1))[:, None]
    room = most * rng.choice([6, 48, 600], (dams, 1))
    head = rng.uniform(0.3, 1.2, (dams, 1))
    good, poor, spill, level = (
        bounded((dams, T), 0, 0.7 * most),
        bounded((dams, T), 0, 0.3 * most),
        bounded((dams, T)),
        bounded((dams, T), 0.1 * room, room),
    )
    sold = bounded((3, T), 0, np.array([[0.3], [0.3], [1]]) * (head * most).sum())
    out = good + poor + spill
    arrives = sp.eye_array(dams, k=-1) @ shifted(shifted(out))
    rows = [
        level == shifted(level) + inflow + arrives - out,
        out >= 0.05 * most,
        out - shifted(out) <= 0.25 * most,
        shifted(out) - out <= 0.25 * most,
        cp.sum(sold, axis=0) == head[:, 0] @ (good + 0.85 * poor),
    ]
    return cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(np.array([[1], [0.9], [0.75]]) * price, sold))), rows
    )


def building_control(zones=16, steps=4000, seed=0):
    """Heating zones with air and wall temperatures, for least cost, peak and discomfort."""
    rng = np.random.default_rng(seed)
    Z, T = zones, steps
    _, sun, load, outside = weather(rng, 1, T)
    D = incidence(mesh(Z), Z)
    air, wall = cp.Variable((Z, T)), cp.Variable((Z, T))
    heat, cold, peak = bounded((Z, T), 0, 8), bounded((Z, T)), cp.Variable()
    a, w = shifted(air, np.full(Z, 19.0)), shifted(wall, np.full(Z, 17.0))
    gain = rng.uniform(0, 2, (Z, 1)) * sun
    wanted = np.where((np.arange(T) % 24 > 6) & (np.arange(T) % 24 < 20), 21.0, 16.0)[None]
    rows = [
        air == a - 0.05 * (D @ D.T) @ a + 0.2 * (w - a) + 0.05 * (outside - a) + 0.4 * heat + gain,
        wall == w + 0.03 * (a - w) + 0.005 * (outside - w),
        air + cold >= wanted,
        cp.sum(heat, axis=0) <= peak,
    ]
    cost = (
        cp.sum(heat @ (0.2 * load[0] ** 3))
        + 2 * cp.sum_squares(cold)
        + 0.01 * cp.sum_squares(heat)
        + 0.02 * T * peak
    )
    return cp.Problem(cp.Minimize(cost), rows)


def production_plan(items=60, periods=365, machines=6, seed=0):
    """Production with a bill of materials, shared machines, overtime and backlog."""
    rng = np.random.default_rng(seed)
    P, T, ends = items, periods, items // 3
    needs = np.zeros((P, P))
    for i in range(ends, P):
        needs[i, rng.choice(min(i, 2 * ends), 2, replace=False)] = rng.integers(1, 3, 2)
    demand = np.zeros((P, T))
    demand[:ends] = rng.uniform(20, 100, (ends, 1)) * np.exp(
        0.4 * ar1(rng, ends, T, 0.7) + 0.3 * np.sin(2 * np.pi * np.arange(T) / 91)
    )
    gross = np.linalg.solve(np.eye(P) - needs, demand.mean(1))
    hours = np.zeros((machines, P))
    hours[np.arange(P) % machines, np.arange(P)] = rng.uniform(0.5, 2, P)
    room = 1.03 * (hours @ gross)[:, None]
    make, stock, late, over = (
        bounded((P, T)),
        bounded((P, T)),
        bounded((ends, T)),
        bounded((machines, T), 0, 0.2 * room),
    )
    net = stock - sp.eye_array(P, ends) @ late
    rows = [
        net == shifted(net, 2 * gross) + shifted(make, gross) - sp.csr_array(needs) @ make - demand,
        sp.csr_array(hours) @ make <= room + over,
    ]
    hold = np.linalg.solve(np.eye(P) - needs.T, rng.uniform(0.01, 0.05, P))
    return cp.Problem(
        cp.Minimize(cp.sum(hold @ stock + 20 * hold[:ends] @ late) + 0.5 * cp.sum(over)), rows
    )


def cdar(T=2_500, n=100, seed=0):
    """Conditional drawdown at risk: the observations form a chain."""
    R, w, level, d = (
        daily_returns(T, n, seed),
        cp.Variable(n, nonneg=True),
        cp.Variable(),
        cp.Variable(T + 1, nonneg=True),
    )
    return cp.Problem(
        cp.Minimize(level + cp.sum(cp.pos(d[1:] - level)) / (0.05 * T)),
        [cp.sum(w) == 1, d[0] == 0, d[1:] >= d[:-1] - R @ w],
    )
