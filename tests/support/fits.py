"""Fits to time stamps and to raw years. The same fit to centred data gives the right value."""

import numpy as np
from scipy.optimize import linprog

import vbdecomp as vb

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
