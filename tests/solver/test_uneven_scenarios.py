"""Scenarios that differ by many orders of magnitude in their units, costs or probabilities."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support.draws import CURVED, draw, outcome, quoted_error
from tests.support.one_stage import as_one_stage

K = 120
DEMAND = np.random.default_rng(3).uniform(20, 80, K)


def reserve(rows=1.0, columns=1.0, demand=DEMAND, chances=None):
    """Hold reserve at 2, or import up to 30 at 5. Each row and import has the unit given."""
    rows, columns = (np.broadcast_to(unit, K)[:, None] for unit in (rows, columns))
    meet = vb.Linear(
        (rows * columns)[:, None], technology=rows[:, None], lower=rows * demand[:, None]
    )
    imports = vb.Stage(5 * columns, [meet], lower=0, upper=30 / columns)
    problem = vb.Problem(vb.Stage([2], lower=0), imports, chances)
    kinks = np.maximum(demand, demand.max() - 30)
    kinks = np.append(kinks, demand.max() - 30)[:, None]
    costs = 2 * kinks[:, 0] + 5 * np.maximum(demand - kinks, 0) @ problem.probabilities
    return problem, costs.min()


def assert_solved_at_once(problem, value, most_steps, **options):
    result = vb.solve(problem, **options)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(value, rel=1e-7)
    assert result.iterations <= most_steps
    assert {step.phase for step in result.history} <= {"main", "ray"}
    assert vb.check(problem, result).ok
    return result


def in_one(usual, value):
    return np.where(np.arange(K) == 11, value, usual)


@pytest.mark.parametrize("unit", [1e-14, 1e-9, 1e9, 1e14])
@pytest.mark.parametrize("kind", ["rows", "columns"])
def test_the_scenario_that_decides_may_be_in_any_unit(kind, unit):
    assert_solved_at_once(*reserve(**{kind: in_one(1, unit)}, demand=in_one(DEMAND, 500)), 25)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_found", [False, True])
def test_a_unit_for_each_row_and_variable_costs_few_steps(seed, is_found):
    problem, value = reserve(*10 ** np.random.default_rng(seed).uniform(-5, 5, (2, K)))
    usual = vb.solve(reserve()[0]).iterations
    problem, first = as_one_stage(problem, seed) if is_found else (problem, True)
    assert_solved_at_once(problem, value, 2 * usual, decompose=first)


def test_check_sees_a_violated_row_in_small_units():
    small = in_one(1, 1e-13)
    blind = vb.solve(reserve(rows=small)[0])
    assert not vb.check(reserve(rows=small, demand=in_one(DEMAND, 500))[0], blind).ok


@pytest.mark.parametrize("decades", [6, 16, 30])
def test_probabilities_over_many_orders_of_magnitude_cost_few_steps(decades):
    chances = np.logspace(0, -decades, K)
    problem, value = reserve(demand=np.sort(DEMAND), chances=chances / chances.sum())
    assert_solved_at_once(problem, value, 2 * vb.solve(reserve()[0]).iterations)


def market(price, most, big_m):
    """Seven of eight scenarios can sell `most` at `price`. A big M closes the other's market."""
    costs = np.c_[np.full(8, 1e3), [big_m, *[-price] * 7]]
    meet = vb.Linear([[1, 0]], technology=[[1]], lower=np.arange(1.0, 9)[:, None])
    second = vb.Stage(costs, [meet], lower=0, upper=[np.inf, most])
    return vb.Problem(vb.Stage([3], lower=0), second), 24 - 7 / 8 * price * most


@pytest.mark.parametrize("big_m", [1e6, 1e9, 1e13])
@pytest.mark.parametrize(("price", "most"), [(1e-3, 1e4), (1e-6, 1e8), (1e-9, 1e11)])
def test_a_big_m_hides_no_small_price(price, most, big_m):
    problem, value = market(price, most, big_m)
    result = vb.solve(problem)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(value, rel=1e-6)
    for steps in range(1, result.iterations):
        early = vb.solve(problem, max_iterations=steps)
        assert abs(early.objective - value) <= quoted_error(early) * max(1, abs(early.objective))


def test_check_sees_a_small_price_that_was_left_unused():
    idle = vb.solve(market(0.0, 1e8, 1e12)[0])
    unsold = replace(idle, second_stage=idle.second_stage * [1, 0])
    assert vb.check(market(0.0, 1e8, 1e12)[0], unsold).ok
    assert not vb.check(market(1e-6, 1e8, 1e12)[0], unsold).ok


@pytest.mark.parametrize("price", [1e-9, 1e-12, 1e-15])
def test_a_tiny_cost_counts_by_how_far_its_variable_can_move(price):
    rows = vb.Linear(sp.csr_array([[1.0, 1, 0], [1, -1, 0]]), lower=[4, -1])
    stage = vb.Stage([1, 2, -price], [rows], lower=0, upper=[9, 9, 3 / price])
    result = vb.solve(vb.Problem(stage))
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("seed", [*range(12), *range(CURVED, CURVED + 12)])
def test_a_draw_with_units_for_each_scenario_gets_its_known_answer(seed):
    drawn = draw(seed, own_units=True)
    result = vb.solve(drawn.problem)
    assert outcome(drawn, result) == "right", (drawn.objective, result)
    assert vb.check(drawn.problem, result).ok
