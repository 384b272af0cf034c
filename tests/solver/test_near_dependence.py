"""Fits to time stamps and to raw years. The same fit to centred data gives the right value."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import vbdecomp as vb
from tests.draws import quoted_error

COUNT = 25
RNG = np.random.default_rng(0)
SECONDS, YEARS = np.sort(RNG.choice(100, COUNT, replace=False)) * 1.0, np.arange(1995.0, 2020)
READINGS, ONES = 0.1 * SECONDS + RNG.standard_normal(COUNT), np.ones(COUNT)


def line(start, unit=1.0):
    return np.c_[ONES, (start + SECONDS) * unit], np.c_[ONES, SECONDS]


def polynomial(degree, unit=1.0):
    return np.vander(YEARS * unit, degree + 1), np.vander((YEARS - 2007) / 12, degree + 1)


WITHIN_REACH = {
    "seconds": line(1.7e9),
    "seconds_scaled_down": line(2.0**28, 2.0**-28),
    "cubic": polynomial(3),
    "cubic_scaled_down": polynomial(3, 2.0**-11),
}
BEYOND = {
    "milliseconds": line(1.7e12),
    "microseconds": line(1.7e15),
    "quintic": polynomial(5),
    "octic": polynomial(8),
}


def band_stage(columns, readings=READINGS, **bounds):
    above = vb.Linear(np.c_[columns, ONES], lower=readings)
    below = vb.Linear(np.c_[columns, -ONES], upper=readings)
    return vb.Stage(np.eye(columns.shape[1] + 1)[-1], [above, below], **bounds)


def half_width(columns):
    rows = np.block([[-columns, -ONES[:, None]], [columns, -ONES[:, None]]])
    cost = np.eye(rows.shape[1])[-1]
    return linprog(cost, rows, np.r_[-READINGS, READINGS], bounds=(None, None)).fun


def least_deviation(columns):
    zeros = np.zeros(columns.shape[1])
    return -linprog(-READINGS, A_eq=columns.T, b_eq=zeros, bounds=(-1, 1)).fun


def band(columns, centred):
    return vb.Problem(band_stage(columns)), half_width(centred)


def band_in_a_wide_box(columns, centred):
    return vb.Problem(band_stage(columns, lower=-1e15, upper=1e15)), half_width(centred)


def band_with_split_variables(columns, centred):
    return vb.Problem(band_stage(np.c_[columns, -columns], lower=0)), half_width(centred)


def bands_in_the_recourse(columns, centred):
    second = band_stage(columns, np.outer([1, -2, 3], READINGS))
    return vb.Problem(vb.Stage([1], lower=0), second), 2 * half_width(centred)


def a_reading_in_each_scenario(columns, centred):
    sides = READINGS[:, None]
    row = vb.Linear([[1, -1]], technology=columns[:, None], lower=sides, upper=sides)
    problem = vb.Problem(vb.Stage(np.zeros(columns.shape[1])), vb.Stage([1, 1], [row], lower=0))
    return problem, least_deviation(centred) / COUNT


def as_rows(columns, centred):
    stage = vb.Stage(READINGS, [vb.Linear(columns.T, lower=0, upper=0)], lower=-1, upper=1)
    return vb.Problem(stage, sense="max"), least_deviation(centred)


def least_squares_as_an_lmi(columns, centred):
    def arrow(vector):
        matrix = np.zeros((COUNT + 1, COUNT + 1))
        matrix[0, 1:] = matrix[1:, 0] = vector
        return matrix

    norm = vb.LMI([*map(arrow, columns.T), np.eye(COUNT + 1)], arrow(-READINGS))
    problem = vb.Problem(vb.Stage(np.eye(columns.shape[1] + 1)[-1], [norm]))
    return problem, np.sqrt(np.linalg.lstsq(centred, READINGS)[1][0])


MODELS = [
    band,
    band_in_a_wide_box,
    band_with_split_variables,
    bands_in_the_recourse,
    a_reading_in_each_scenario,
    as_rows,
    least_squares_as_an_lmi,
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("data", WITHIN_REACH)
def test_the_optimum_is_reached_where_doubles_can_hold_it(data, model):
    problem, value = model(*WITHIN_REACH[data])
    result = vb.solve(problem)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert vb.check(problem, result)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("data", BEYOND)
def test_nothing_false_is_claimed_beyond_that(data, model):
    problem, value = model(*BEYOND[data])
    result = vb.solve(problem)
    assert result.status in ("inaccurate", "numerical_error")
    error = abs(result.objective - value) / max(1, abs(result.objective))
    assert error <= quoted_error(result), result.message
    assert error < 1e-3 or not vb.check(problem, result)


@pytest.mark.parametrize("start", [1.7e9, 1e10, 1.7e12, 1.7e15])
def test_check_rejects_the_best_level_line(start):
    level = vb.solve(vb.Problem(band_stage(ONES[:, None])))
    (height, width), duals = level.first_stage, replace(level.first_duals, bounds=np.zeros(3))
    wrong = replace(level, first_stage=np.array([height, 0, width]), first_duals=duals)
    verdict = vb.check(band(*line(start))[0], wrong)
    assert not verdict
    assert "the dual residual, beside the costs" in verdict.message


@pytest.mark.parametrize("start", [1.7e9, 1.7e12, 1e14])
def test_a_band_that_fits_is_not_called_infeasible(start):
    columns, centred = line(start)
    stage = band_stage(columns, upper=[np.inf, np.inf, 1.1 * half_width(centred)])
    assert vb.solve(vb.Problem(stage)).status != "infeasible"


def test_a_schedule_in_unix_time_is_right_to_the_second():
    def schedule(deadline):
        gaps = vb.Linear([[-1, 1, 0], [0, -1, 1]], lower=[60, 30.5])
        return vb.Problem(vb.Stage([-1, 0, 1], [gaps], lower=1.7e9, upper=1.7e9 + deadline))

    result = vb.solve(schedule(3600))
    assert (result.status, result.objective) == ("optimal", pytest.approx(90.5, rel=1e-6))
    assert vb.solve(schedule(90)).status not in ("optimal", "inaccurate")
    late = replace(result, first_stage=1.7e9 + np.array([0, 60, 90.5]))
    assert vb.check(schedule(3600), late)
    assert "beside the sides" in vb.check(schedule(90), late).message


@pytest.mark.parametrize("digits", [9, 12])
def test_rows_that_are_redundant_but_for_their_printed_digits_count_as_one(digits):
    moves = np.random.default_rng(1).dirichlet(np.ones(5), 5)
    steady = np.linalg.matrix_power(moves, 200)[0]
    balance = vb.Linear(moves.round(digits).T - np.eye(5), lower=0, upper=0)
    total = vb.Linear(np.ones((1, 5)), lower=1, upper=1)
    result = vb.solve(vb.Problem(vb.Stage(np.arange(5), [balance, total], lower=0)))
    assert result.status == "optimal"
    assert result.first_stage == pytest.approx(steady, abs=1e-6)
