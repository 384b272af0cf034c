"""Fits to time stamps and to raw years. The same fit to centred data gives the right value."""

from dataclasses import replace

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.draws import quoted_error
from tests.support.fits import (
    BEYOND,
    ONES,
    WITHIN_REACH,
    a_reading_in_each_scenario,
    as_rows,
    band,
    band_in_a_wide_box,
    band_stage,
    band_with_split_variables,
    bands_in_the_recourse,
    half_width,
    least_squares_as_an_lmi,
    line,
)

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
    assert quoted_error(result) < 1 or "may be far from an optimum" in result.message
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
    status = vb.solve(vb.Problem(stage)).status
    assert status == "optimal" or (start > 1e10 and status in ("inaccurate", "numerical_error"))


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
