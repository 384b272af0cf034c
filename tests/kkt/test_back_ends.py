"""Every way to factor scenarios takes the same steps, and finds the optimum that Clarabel does."""

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import problems
from tests.support.assertions import assert_agrees_with_clarabel
from tests.support.internals import path_of
from vbdecomp._base import tuning
from vbdecomp._cones import large_semidefinite
from vbdecomp._kernels.sparse import factorisation
from vbdecomp._kkt import costs
from vbdecomp._model.shapes import semidefinite
from vbdecomp._solver.adaptive import path


def structures(problem):
    return [block._structure for block in path_of(problem)._system.blocks]


def cone_names(structure):
    return {type(cone).__name__ for cone in structure.cones}


def first_steps(problem):
    history = vb.solve(problem, barrier="logarithmic", max_iterations=3, decompose=False).history
    return np.array([(step.objective, step.bound, step.mu, step.theta) for step in history])


def with_tuning(monkeypatch, **values):
    # Whether correctors pay depends on what a factorisation costs.
    for name, value in {"CORRECTOR_WORTH": 0, **values}.items():
        (home,) = (m for m in (path, costs, tuning, large_semidefinite) if hasattr(m, name))
        monkeypatch.setattr(home, name, value)


def dense_lp(K, size=70, links=5, seed=0):
    rng = np.random.default_rng(seed)
    matrix = rng.random((K, size + 40, size)) * (rng.random((size + 40, size)) < 0.5)
    equal = matrix[:, :9].sum(axis=2)
    rows = [
        vb.Linear(matrix[:, 9:], technology=rng.random((size + 31, links)), lower=5),
        vb.Linear(matrix[:, :9], lower=equal, upper=equal),
    ]
    first = vb.Stage(rng.uniform(0.1, 1, links), lower=0)
    return vb.Problem(first, vb.Stage(rng.uniform(1, 2, size), rows, lower=0))


def sparse_and_dense_lmi(K, order=12, seed=0):
    rng = np.random.default_rng(seed)
    dense = rng.standard_normal((K, 3, order, order))
    units = np.tile(np.eye(order)[:, :, None] * np.eye(order), (K, 1, 1, 1))
    matrices = np.concatenate([dense[:, :2] + dense[:, :2].mT, units], axis=1)
    lmi = vb.LMI(matrices, technology=(dense + dense.mT)[:, 2:])
    second = vb.Stage(np.r_[0.1, -0.1, np.ones(order)], [lmi], lower=np.r_[1, 1, [-9] * order])
    return vb.Problem(vb.Stage([0.1], lower=1), second)


LPS = {
    "one dense scenario": lambda: dense_lp(1, size=150),
    "dense scenarios": lambda: dense_lp(3),
    "sparse scenarios": lambda: problems.network(3, side=5, bought=6),
}


@pytest.mark.parametrize("name", LPS)
def test_large_scenarios_take_the_steps_of_the_lanes(monkeypatch, name):
    problem = LPS[name]()
    with_tuning(monkeypatch, LEAST_LARGE_COST=np.inf)
    expected = first_steps(problem)
    with_tuning(monkeypatch, LEAST_LARGE_COST=0)
    monkeypatch.setattr(factorisation, "SHARED_UPDATE", 1e4)
    group = structures(problem)[1]
    assert group.is_large
    assert (group.analysis.small_count < group.analysis.panel_count) == ("dense" in name)
    np.testing.assert_allclose(first_steps(problem), expected, rtol=1e-6)
    assert_agrees_with_clarabel(problem)


LMIS = {
    "one": lambda: sparse_and_dense_lmi(1),
    "several": lambda: sparse_and_dense_lmi(3),
    "sparse": lambda: problems.max_cut(40),
    "matrix variables": lambda: problems.primal_ssdp(2, 9, rows=4),
}


def with_large_lmis(monkeypatch):
    with_tuning(monkeypatch, LARGE_ORDER=8, LEAST_SHARED_ORDER=8, WIDEST_PART=4)
    monkeypatch.setattr(semidefinite, "LARGE_ORDER", 8)


@pytest.mark.parametrize("name", LMIS)
def test_large_lmis_take_the_steps_of_the_lanes(monkeypatch, name):
    problem = LMIS[name]()
    with_tuning(monkeypatch)
    expected = first_steps(problem)
    with_large_lmis(monkeypatch)
    assert any(cone.is_large for cone in structures(problem)[-1].cones)
    np.testing.assert_allclose(first_steps(problem), expected, rtol=1e-6)
    assert_agrees_with_clarabel(problem)


@pytest.mark.parametrize("model", [LPS["one dense scenario"], LMIS["one"], LMIS["several"]])
def test_threads_that_share_a_scenario_change_no_bit(monkeypatch, model):
    with_large_lmis(monkeypatch)
    with_tuning(monkeypatch, LEAST_LARGE_COST=0)
    monkeypatch.setattr(factorisation, "SHARED_UPDATE", 1e4)
    one, every = vb.solve(model(), threads=1), vb.solve(model())
    assert one.status == "optimal"
    np.testing.assert_array_equal(one.second_stage, every.second_stage)


def test_a_large_lmi_that_cannot_hold_is_proved_infeasible(monkeypatch):
    with_large_lmis(monkeypatch)
    lmi = vb.LMI([np.diag(np.r_[1.0, -1, np.zeros(8)])], -np.eye(10) / 2 + 0.01)
    problem = vb.Problem(vb.Stage([1], [lmi]))
    result = vb.solve(problem)
    assert result.status == "infeasible"
    assert vb.check(problem, result).ok


def matrix_variables(K, count, order=6, seed=0):
    """Scaled and shifted entries, with random inequalities, a bound and other variables."""
    rng = np.random.default_rng(seed)
    i, j = np.tril_indices(order)
    size, lmis = count * len(i) + 2, []
    places = rng.permutation(size)
    cost, upper = np.ones(size), np.full(size, np.inf)
    for own in places[2:].reshape(count, -1):
        matrices = np.zeros((size, order, order))
        matrices[own, i, j] = matrices[own, j, i] = rng.uniform(0.5, 2, len(i))
        lmis.append(vb.LMI(matrices, 0.3 * np.eye(order)))
        cost[own], upper[own[0]] = np.where(i == j, 3, rng.uniform(-0.2, 0.2, len(i))), 0.5
    lower = np.where(np.isin(np.arange(size), places[:2]), 0, -np.inf)
    rows = vb.Linear(rng.normal(size=(K, 5, size)), technology=rng.random((5, 2)), lower=1, upper=4)
    second = vb.Stage(cost, [rows, *lmis], lower=lower, upper=upper)
    return vb.Problem(vb.Stage([1, 1], lower=0), second)


@pytest.mark.parametrize(("K", "count"), [(1, 1), (11, 1), (3, 2)])
def test_matrix_variables_are_eliminated(K, count):
    problem = matrix_variables(K, count)
    assert "MatrixVariableCone" in cone_names(structures(problem)[1])
    assert_agrees_with_clarabel(problem)


def test_a_matrix_variable_that_scenarios_touch_is_kept():
    problem = problems.primal_ssdp(3, 5, rows=3)
    first, group = map(cone_names, structures(problem))
    assert "SemidefiniteCone" in first
    assert "MatrixVariableCone" in group
    assert_agrees_with_clarabel(problem)


@pytest.mark.parametrize(("K", "rows"), [(5, 1), (900, 1), (70, 3)])
def test_outer_products_sum_to_the_schur_complement(monkeypatch, K, rows):
    rng, links = np.random.default_rng(0), 60
    shortfall = vb.Linear(
        np.eye(rows) + 0.1, technology=rng.normal(0.1, 1, (K, rows, links)), lower=1
    )
    first = vb.Stage(rng.random(links), [vb.Linear(np.ones((1, links)), upper=9)], lower=0)
    second = vb.Stage(np.full(rows, 9), [shortfall], lower=0)
    problem = vb.Problem(first, second, rng.dirichlet(np.ones(K)))
    with_tuning(monkeypatch)
    assert structures(problem)[1].has_outer_products
    found = first_steps(problem)
    with_tuning(monkeypatch, LEAST_OUTER_LINKS=np.inf)
    np.testing.assert_allclose(found, first_steps(problem), rtol=1e-8)


def test_lmis_of_one_order_are_one_cone():
    rng = np.random.default_rng(0)
    lmis = []
    for order in (2, 3, 2, 2, 3, 2):
        matrices = rng.standard_normal((4, 7, order, order)) * (rng.random((7, 1, 1)) < 0.6)
        matrices += matrices.mT
        lmis.append(vb.LMI(matrices[:, :5], np.eye(order), technology=matrices[:, 5:]))
    rows = vb.Linear(sp.eye_array(5), lower=-2, upper=2)
    second = vb.Stage(rng.standard_normal(5), [*lmis[:3], rows, *lmis[3:]])
    problem = vb.Problem(vb.Stage([1, -1], lower=-1, upper=1), second)
    assert [cone.shape.orders for cone in structures(problem)[1].cones] == [[], [2] * 4, [3] * 2]
    assert_agrees_with_clarabel(problem)


def test_steps_do_not_grow_with_the_scenarios():
    rng, assets = np.random.default_rng(0), 10
    budget = vb.Linear([np.r_[np.ones(assets), 0]], lower=1, upper=1)
    steps = []
    for K in (500, 20_000):
        returns = rng.normal(0.01, 0.03, (K, assets)) + rng.normal(0, 0.02, (K, 1))
        cost, lower = np.r_[-returns.mean(axis=0), 0.3], np.r_[np.zeros(assets), -np.inf]
        loss = vb.Linear([[1]], technology=np.c_[returns, np.ones(K)][:, None], lower=0)
        problem = vb.Problem(vb.Stage(cost, [budget], lower=lower), vb.Stage([6], [loss], lower=0))
        steps.append(vb.solve(problem).iterations)
    assert steps[1] <= 1.5 * steps[0]
