"""A problem is split only where that pays, and is solved whole if the split fails."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import risk_measures
from vbdecomp._solver import driver
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.algorithm import Breakdown


def commitments(scenarios, hours):
    """An order for each hour is placed now. Each scenario stores what is left, or buys more."""
    hour = sp.eye_array(hours)
    own = sp.hstack([sp.eye_array(hours, k=-1) - hour, hour])
    matrix = sp.hstack([sp.vstack([hour] * scenarios), sp.block_diag([own] * scenarios)])
    demand = np.random.default_rng(0).uniform(1, 4, scenarios * hours)
    cost = np.r_[np.ones(hours), np.tile(np.repeat([0.05, 3], hours), scenarios) / scenarios]
    return cost, sp.csr_array(matrix), demand


def from_arrays(cost, matrix, demand):
    return vb.Problem(vb.Stage(cost, [vb.Linear(matrix, lower=demand)], lower=0))


@pytest.mark.parametrize(("scenarios", "hours", "found"), [(3, 400, 0), (60, 20, 60)])
def test_arrays_and_cvxpy_get_the_same_decision(scenarios, hours, found):
    cost, matrix, demand = commitments(scenarios, hours)
    result = vb.solve(from_arrays(cost, matrix, demand))
    x = cp.Variable(len(cost), nonneg=True)
    model = cp.Problem(cp.Minimize(cost @ x), [matrix @ x >= demand])
    assert model.solve(solver=vb.cvxpy_solver()) == pytest.approx(result.objective, rel=1e-7)
    assert result.structure.scenarios == model.solver_stats.extra_stats["scenarios"] == found


def test_a_first_stage_that_is_named_is_used_all_the_same():
    result = vb.solve(from_arrays(*commitments(3, 100)), decompose=range(100))
    assert result.structure.scenarios == 3


def test_a_sorting_network_is_left_whole():
    model, (w,) = risk_measures.gini(6, 32)
    value = model.solve(solver=vb.cvxpy_solver())
    outcomes = risk_measures.returns(6, 32, np.random.default_rng(0)) @ w.value
    assert value == pytest.approx(np.abs(outcomes[:, None] - outcomes).sum() / (32 * 31), rel=1e-5)
    assert model.solver_stats.extra_stats["scenarios"] == 0


@pytest.mark.parametrize("trouble", [Breakdown("of a test"), vb.InputError("too large")])
def test_a_split_that_fails_gives_way_to_the_whole_problem(trouble, monkeypatch, capsys):
    problem, usual = from_arrays(*commitments(60, 20)), AdaptiveStep._path
    value = vb.solve(problem).objective

    def fail():
        raise trouble

    def path(rule, given, *others):
        found = usual(rule, given, *others)
        if given.scenarios:
            found.review = fail
        return found

    monkeypatch.setattr(AdaptiveStep, "_path", path)
    result = vb.solve(problem, verbose=True)
    assert (result.status, result.structure.scenarios) == ("optimal", 0)
    assert result.objective == pytest.approx(value, rel=1e-7)
    assert driver.NOT_SOLVED in capsys.readouterr().err
