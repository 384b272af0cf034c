"""A few rows over all scenarios do not hide them."""

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.reductions.finder.test_finder import solved, storage
from tests.support.coupled import STATUSES, cvar_portfolio, tied, with_cost_in_a_row
from tests.support.one_stage import as_one_stage, with_copies
from vbdecomp._reductions.finder import Search


def portfolio(count, assets=10, limit=0.05, chances=None):
    risk = np.linspace(0.02, 0.1, assets)
    returns = risk * (0.2 + np.random.default_rng(0).normal(size=(count, assets)))
    given = cvar_portfolio(returns, limit)
    return vb.Problem(given.first, given.second, chances, expectations=given.expectations)


def coupling_rows(problem):
    return len(Search().split(problem).plan.coupling)


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize(("count", "assets"), [(200, 10), (120, 119), (100, 150)])
def test_a_cvar_limit(count, assets, seed):
    problem, first = as_one_stage(portfolio(count, assets), seed)
    structure = solved(problem, count, decompose=True).structure
    assert sorted(structure.first_stage) == sorted(first)
    assert "tied together by 1 row." in str(structure)
    solved(problem, count, decompose=first)


def test_the_row_gives_the_weights_where_scenarios_have_no_costs():
    chances = np.random.default_rng(0).dirichlet(np.ones(100))
    found = Search().split(as_one_stage(portfolio(100, chances=chances)).problem).problem
    assert found.probabilities == pytest.approx(chances, rel=1e-12)
    assert found._coupling.matrices[0].scenarios is None


@pytest.mark.parametrize("count", [12, 100])
def test_a_cvar_row_that_is_narrower_than_each_scenarios_cost(count):
    """As PyPSA writes it: a first-stage variable is at least the CVaR, and is in the objective."""
    given = with_cost_in_a_row(vb.with_cvar(storage(count, hours=48), 0.7))
    problem = as_one_stage(given, seed=0).problem
    assert len(solved(problem, count).structure.first_stage) == 4
    assert coupling_rows(problem) == 1


def test_dozens_of_rows_of_different_widths():
    given, rng = storage(150, hours=40), np.random.default_rng(0)
    hourly = vb.Linear(np.eye(120)[40:80], upper=rng.uniform(0.02, 0.1, 40))
    total = vb.Linear([np.repeat([1, 0, 0], 40)], technology=[[-3, 0]], lower=0.1, upper=0.2)
    given = vb.Problem(given.first, given.second, expectations=[hourly, total])
    problem = as_one_stage(given, seed=0).problem
    solved(problem, 150)
    assert coupling_rows(problem) == 41


@pytest.mark.parametrize("seed", range(16))
def test_drawn_problems_keep_their_answers_and_proofs(seed):
    given = tied(seed, 40)
    problem, first = as_one_stage(given, seed)
    result = vb.solve(problem, decompose=first)
    assert (result.status, result.structure.scenarios) == (STATUSES[seed % 4], 40)
    assert result.objective == pytest.approx(vb.solve(given).objective, abs=1e-6)
    assert vb.check(problem, result)
    assert result.expectation_duals == ()


def budgeted(most):
    """Copies of the first stage, and a row over one of them and every scenario."""
    stage = with_copies(storage(20), chain=True).first
    row = np.tile(np.repeat([0, 1, 0], [14, 12, 12]), 20) + np.eye(1, stage.size, 5 * 38)
    return vb.Problem(stage._replace(constraints=[*stage.constraints, vb.Linear(row, upper=most)]))


def test_with_copies_and_by_a_plan():
    result = solved(budgeted(20), 20)
    assert result.first_duals.constraints[-1][0] < -0.01
    solver = vb.Solver(budgeted(20))
    solver.solve()
    solver.update(budgeted(10))
    assert vb.check(budgeted(10), solver.solve())


def test_a_solver_starts_warm_on_another_limit():
    solver = vb.Solver(as_one_stage(portfolio(200)).problem)
    solver.solve()
    solver.update(changed := as_one_stage(portfolio(200, limit=0.051)).problem)
    warm = solver.solve()
    assert vb.check(changed, warm)
    assert warm.iterations < solved(changed, 200).iterations


def test_with_squares_across_the_stages():
    count, rng = 200, np.random.default_rng(0)
    differences = sp.hstack([-np.ones((count, 1)), sp.eye_array(count)])
    rows = vb.Linear(sp.eye_array(count, count + 1, k=1), lower=rng.uniform(0, 10, count))
    total = vb.Linear([np.r_[0, np.ones(count)]], upper=6 * count)
    stage = vb.Stage(np.zeros(count + 1), [rows, total], quadratic=differences.T @ differences)
    solved(vb.Problem(stage), count)


def test_blocks_that_share_rows_and_no_variable():
    rng = np.random.default_rng(0)
    blocks = vb.Linear(sp.block_diag(rng.uniform(1, 2, (50, 3, 4)), "csr"), upper=1)
    shared = vb.Linear(rng.random((2, 200)), upper=5)
    result = solved(vb.Problem(vb.Stage(-rng.random(200), [blocks, shared], lower=0)), 50)
    assert len(result.structure.first_stage) == 0


def test_the_rows_of_a_transport_problem_tie_too_few():
    rng, eye, ones = np.random.default_rng(0), np.eye(20), np.ones((1, 20))
    rows = vb.Linear(np.r_[np.kron(eye, ones), np.kron(ones, eye)], lower=1, upper=1)
    limits = vb.Linear(sp.eye_array(400), upper=0.5)
    solved(vb.Problem(vb.Stage(rng.random(400), [rows, limits], lower=0)), 0)


def test_the_papers_rules_get_no_such_rows():
    problem, first = as_one_stage(portfolio(12, 3, 0.2))
    assert solved(problem, 12, decompose=first)
    assert solved(problem, 0, decompose=first, step="long")
