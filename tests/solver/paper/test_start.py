"""The search for a start: rows that leave no room, and very many scenarios."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.solver.paper.test_primal import assert_solved
from tests.support import problems
from tests.support.thread_ranks import solved_in_parts
from vbdecomp._solver.paper import equations, start


def transport(seed, K=10):
    """Depots ship to customers. In some scenarios a customer wants nothing, or all the stock is
    wanted, so that some inequalities can only hold as equations."""
    rng = np.random.default_rng(seed)
    depots, customers = 3, 4
    demand = rng.integers(0, 3, (K, customers)).astype(float)
    stock = demand.sum(axis=1).max()
    first = vb.Stage(rng.uniform(1, 2, depots), [vb.Linear(np.ones((1, depots)), upper=stock)])
    constraints = [
        vb.Linear(np.kron(np.eye(depots), np.ones(customers)), technology=-np.eye(depots), upper=0),
        vb.Linear(np.kron(np.ones(depots), np.eye(customers)), lower=demand, upper=demand),
    ]
    second = vb.Stage(rng.uniform(1, 5, depots * customers), constraints, lower=0)
    return vb.Problem(first, second, rng.dirichlet(np.full(K, 3)))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("presolve", [True, False])
def test_rows_that_leave_no_room_become_equations(seed, presolve):
    barrier = ["hybrid", "logarithmic"][seed % 2]
    assert_solved(transport(seed), presolve=presolve, barrier=barrier)


def test_such_rows_beside_an_lmi_and_a_thin_interval():
    rows = [vb.Linear([[1, 1, 0]], upper=0), vb.LMI(np.eye(3)[:, 2, None, None], [[-1]])]
    second = vb.Stage([-1, -2, 3], rows, lower=[0, 0, -np.inf])
    assert_solved(vb.Problem(vb.Stage([1], lower=5, upper=5.0001), second), 8, presolve=False)


def test_such_rows_with_a_given_first_stage():
    problem = transport(0)
    y0 = np.full(3, problem.first.constraints[0].upper[0] / 3)
    assert_solved(problem, step=vb.PrimalStep(y0=y0))
    with pytest.raises(vb.InputError, match=r"y0: .* equations"):
        vb.solve(problem, step=vb.PrimalStep(y0=y0 / 2))


def test_such_rows_on_several_ranks():
    problem, parts = transport(1), [range(4), [], range(4, 10)]
    results = solved_in_parts(problem, parts, vb.HybridBarrier(), vb.PrimalStep())
    assert {result.status for result in results} == {"optimal"}
    assert results[0].objective == pytest.approx(vb.solve(problem).objective, rel=1e-7)


def test_many_dense_equations_induce_none_by_rounding():
    rng = np.random.default_rng(0)
    A, W, T = rng.random((50, 100)), rng.random((25, 50)), rng.random((25, 100))
    u, v = rng.random(100), rng.random((4, 50))
    first = vb.Stage(rng.random(100), [vb.Linear(A, lower=A @ u, upper=A @ u)], lower=0)
    sides = v @ W.T + T @ u
    rows = vb.Linear(W, technology=T, lower=sides, upper=sides)
    assert_solved(vb.Problem(first, vb.Stage(rng.random(50), [rows], lower=0)))


def rare_limit(K):
    """Only scenario 1 keeps the order below a thousandth."""
    limits = np.where(np.arange(K) == 1, 1e-3, 10.0)[:, None]
    rows = vb.Linear([[1]], technology=[[1]], upper=limits)
    return vb.Problem(vb.Stage([-2], lower=0), vb.Stage([-1], [rows], lower=0))


@pytest.mark.parametrize(
    "build", [problems.capacity_expansion, rare_limit, lambda K: transport(2, K)]
)
def test_very_many_scenarios_are_cut_into_parts_and_sampled(build, monkeypatch):
    for module in equations, start:
        monkeypatch.setattr(module, "LARGEST_PART", 8)
    monkeypatch.setattr(start, "MOST_AT_ONCE", 16)
    assert_solved(build(43))
