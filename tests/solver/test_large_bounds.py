"""Huge sides: those that stand in for infinity, and those that bind."""

import numpy as np
import pytest
from scipy.optimize import linprog

import vbdecomp as vb
from vbdecomp import LMI, Linear, Problem, Stage

DEMAND = np.array([[1.0], [2.0], [4.0]])
MEET = Linear([[1]], technology=[[1]], lower=DEMAND)


def through_a_row(far):
    return Problem(Stage([-1, 0], [Linear([[1, -1]], upper=1)], lower=0, upper=[np.inf, far])), -far


def as_a_row(far):
    return Problem(Stage([-1, 1], [Linear([[1, 1], [0, 1]], upper=[far, 5])], lower=[0, 1])), -far


def in_the_recourse(far):
    row = Linear([[1, -1]], technology=[[-1]], upper=DEMAND)
    second = Stage([-1, 0], [row], lower=0, upper=[np.inf, far])
    return Problem(Stage([1], lower=0, upper=3), second), -far


def through_an_lmi(far):
    block = LMI([-np.eye(2), np.eye(2)], [[1, 0.5], [0.5, 1]])
    return Problem(Stage([-1, 0], [block], upper=[np.inf, far])), -far


def at_a_tiny_cost(far):
    return Problem(Stage([-1 / far, 1], [Linear([[0, 1]], lower=2)], lower=0, upper=far)), 1


def as_the_bound_of_some_scenarios(far):
    second = Stage([0.5], [MEET], lower=0, upper=[[far], [far], [1]])
    return Problem(Stage([1], lower=0), second), 3 + 0.5 / 3


def as_the_side_of_some_scenarios(far):
    cap = Linear([[-1]], technology=[[0.5]], lower=[[-far], [-far], [-1]])
    return Problem(Stage([1], lower=0), Stage([0.5], [MEET, cap], lower=0)), 2 + 1 / 3


def beside_a_side_that_is_not_loose(far):
    meet = Linear([[1]], technology=[[1]], lower=[[-far], [2], [4]])
    return Problem(Stage([1], lower=0), Stage([2], [meet], lower=0)), 2 + 4 / 3


def binding_in_one_scenario(far):
    return Problem(Stage([1], lower=0), Stage([[-3 / far], [-3], [0]], upper=[[far], [2], [5]])), -3


@pytest.mark.parametrize("far", [1e9, 1e15, 1e19])
@pytest.mark.parametrize(
    "model",
    [
        through_a_row,
        as_a_row,
        in_the_recourse,
        through_an_lmi,
        at_a_tiny_cost,
        as_the_bound_of_some_scenarios,
        as_the_side_of_some_scenarios,
        beside_a_side_that_is_not_loose,
        binding_in_one_scenario,
    ],
)
def test_a_huge_side(model, far):
    problem, value = model(far)
    result = vb.solve(problem)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert vb.check(problem, result)


@pytest.mark.parametrize("far", [1e10, 1e15])
@pytest.mark.parametrize("seed", range(4))
def test_stand_ins_do_not_outvote_a_few_real_capacities(seed, far):
    rng = np.random.default_rng(seed)
    usage = rng.random((20, 40)) * (rng.random((20, 40)) < 0.3)
    usage[0], usage[5:] = 1, usage[5:] - np.roll(usage[5:], 1, axis=1)
    capacity, profit = np.r_[rng.uniform(10, 100, 5), np.zeros(15)], rng.random(40)
    stage = Stage(-profit, [Linear(usage, upper=capacity)], lower=0, upper=far)
    result = vb.solve(Problem(stage))
    assert result.objective == pytest.approx(linprog(-profit, usage, capacity).fun, rel=1e-6)
    assert {step.phase for step in result.history} == {"main"}


@pytest.mark.parametrize("model", [as_the_side_of_some_scenarios, beside_a_side_that_is_not_loose])
def test_a_stand_in_of_some_scenarios_costs_few_steps(model):
    assert vb.solve(model(1e15)[0]).iterations <= vb.solve(model(1e20)[0]).iterations + 2
