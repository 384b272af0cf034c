"""Assertions on results that several test files make."""

import pytest

import vbdecomp as vb
from tests.support.extensive import clarabel_solve


def assert_reports_its_own_point(problem, result):
    cost = problem.first.cost @ result.first_stage + problem.probabilities @ result.scenario_costs
    assert result.objective == pytest.approx(cost, rel=1e-10)


def assert_agrees_with_clarabel(problem):
    result = vb.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(clarabel_solve(problem).objective, rel=1e-6)
    assert vb.check(problem, result).ok
