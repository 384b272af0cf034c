"""Seeded CVXPY models, and their comparison with Clarabel."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import vbdecomp as vb

cp = pytest.importorskip("cvxpy")
TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def flat(value):
    parts = value if isinstance(value, list) else [value]
    return np.concatenate([np.ravel(p.toarray() if hasattr(p, "toarray") else p) for p in parts])


def snapshot(model):
    return SimpleNamespace(
        objective=model.value,
        values=[flat(variable.value) for variable in model.variables()],
        duals=[flat(constraint.dual_value) for constraint in model.constraints],
        shapes=[np.shape(c.dual_value) for c in model.constraints if not isinstance(c, cp.SOC)],
    )


def check(model, first_stage, scenarios=None, unique=True):
    """Solve with both solvers and compare. Returns the extra statistics."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        model.solve(solver=cp.CLARABEL, **TIGHT)
    peer = snapshot(model)
    model.solve(solver=vb.cvxpy_solver(first_stage))
    ours = snapshot(model)
    assert model.status == cp.OPTIMAL
    assert ours.objective == pytest.approx(peer.objective, rel=1e-6, abs=1e-7)
    assert model.solution.opt_val == pytest.approx(peer.objective, rel=1e-6, abs=1e-7)
    assert ours.shapes == peer.shapes
    for constraint in model.constraints:
        assert np.max(constraint.violation()) < 1e-6
    if unique:
        # On a curved boundary, an error of 1e-8 in the objective allows 1e-4 in the point.
        for found, expected in zip(ours.values + ours.duals, peer.values + peer.duals, strict=True):
            assert found == pytest.approx(expected, abs=1e-3 * max(np.abs(expected).max(), 0.1))
    extra = model.solver_stats.extra_stats
    if scenarios is not None:
        assert extra["scenarios"] == scenarios
    return extra


def symmetric(rng, order):
    square = rng.standard_normal((order, order))
    return square + square.T


def optimise(sense, cost, constraints):
    return cp.Problem(cp.Minimize(cost) if sense == "min" else cp.Maximize(-cost), constraints)


def linear_pieces(K=9, seed=0, x=None, p=None):
    """An SLP written in a loop, with equations and inequalities."""
    rng = np.random.default_rng(seed)
    x = cp.Variable(3, name="x", nonneg=True) if x is None else x
    p = rng.dirichlet(np.ones(K)) if p is None else p
    ys = [cp.Variable(5, name=f"y{k}", nonneg=True) for k in range(K)]
    cost, constraints = rng.uniform(0.2, 0.4, 3) @ x + 7, [cp.sum(x) <= 2]
    for y, weight in zip(ys, p, strict=True):
        T, W = rng.uniform(0.1, 1, (2, 3)), rng.uniform(0.1, 1, (2, 5))
        constraints += [T @ x + W @ y >= rng.uniform(2, 4, 2), y[0] - y[1] == rng.normal()]
        cost += weight * rng.uniform(1, 2, 5) @ y
    return x, ys, cost, constraints


def conic_pieces(seed, K=7):
    rng = np.random.default_rng(seed)
    x = cp.Variable(3, name="x")
    cost, constraints = rng.standard_normal(3) @ x, [cp.norm(x) <= 1]
    for _ in range(K):
        y, t = cp.Variable(2), cp.Variable()
        residual = rng.standard_normal((5, 3)) @ x + rng.standard_normal((5, 2)) @ y
        constraints += [cp.SOC(t, residual + rng.standard_normal(5)), cp.norm(y) <= 0.5]
        cost += (t + cp.sum_squares(y - rng.standard_normal(2))) / K
    return x, cost, constraints


def semidefinite_pieces(seed, order=4, K=6):
    rng = np.random.default_rng(seed)
    X = cp.Variable((order, order), PSD=True, name="X")
    cost, constraints = cp.trace((np.eye(order) + 0.1 * symmetric(rng, order)) @ X), []
    for _ in range(K):
        Y = cp.Variable((order, order), symmetric=True)
        constraints += [X + Y >> symmetric(rng, order), Y >> 0]
        cost += cp.trace((3 * np.eye(order) + 0.2 * symmetric(rng, order)) @ Y) / K
    return X, cost, [*constraints, X[0, 2] == 0.3]


def vectorised(K=20, scenario_axis=0):
    rng = np.random.default_rng(1)
    x = cp.Variable(3, name="x", nonneg=True)
    Y = cp.Variable((4, K) if scenario_axis else (K, 4), name="Y", nonneg=True)
    rows = Y.T if scenario_axis else Y
    supply = np.ones((K, 1)) @ cp.reshape(rng.uniform(0.1, 1, (2, 3)) @ x, (1, 2), order="F")
    constraints = [rows @ rng.uniform(0.1, 1, (4, 2)) + supply >= rng.uniform(1, 3, (K, 2))]
    cost = 0.5 * cp.sum(x) + rng.dirichlet(np.ones(K)) @ rows @ rng.uniform(1, 2, 4)
    return x, rows, cost, constraints
