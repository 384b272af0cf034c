"""Models that break the method's assumptions. Every value is worked out by hand."""

import pytest

import vbdecomp as vb
from tests.support import problems
from tests.support.hard_models import (
    MODELS,
    farmer,
)


@pytest.mark.parametrize("barrier", ["hybrid", "logarithmic"])
@pytest.mark.parametrize("model", MODELS)
def test_hard_model(model, barrier):
    problem, objective, decision = model()
    result = vb.solve(problem, barrier=barrier)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-7)
    assert result.bound == pytest.approx(objective, rel=1e-6, abs=1e-7)
    if decision is not None:
        assert result.first_stage[0] == pytest.approx(decision, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("money", [1e-8, 1, 1e8])
@pytest.mark.parametrize(("spread", "seed"), [(0, 0), *((1, seed) for seed in range(5))])
def test_units_do_not_change_the_decision(money, spread, seed):
    problem, acres = farmer(money, spread, seed)
    result = vb.solve(problem)
    assert result.status == "optimal"
    assert result.objective / money == pytest.approx(-108390, rel=1e-6)
    assert result.first_stage * acres == pytest.approx([170, 80, 250], rel=1e-5)


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("demand", [1, 100, 10_000])
def test_newsvendor_in_any_unit_of_demand(demand, count):
    objective, order = problems.newsvendor_optimum(count, demand)
    result = vb.solve(problems.newsvendor(count, demand))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, rel=1e-6)
    assert result.first_stage[0] == pytest.approx(order, rel=1e-3)
