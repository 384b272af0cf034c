"""Clipped steps are fewer, reach the same optimum, and leave certificates within reach."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import problems
from tests.support.degenerate_lps import degenerate_lp
from tests.support.extensive import clarabel_solve
from vbdecomp._solver.adaptive import clipping


def solve_unclipped(problem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("vbdecomp._solver.adaptive.safeguards.CLIPPING_ERROR", np.inf)
        return vb.solve(problem)


def test_many_scenarios_take_fewer_steps(monkeypatch):
    problem = problems.capacity_expansion(3000)
    clipped, plain = vb.solve(problem), solve_unclipped(problem, monkeypatch)
    assert clipped.status == "optimal"
    assert vb.check(problem, clipped).ok
    assert clipped.objective == pytest.approx(clarabel_solve(problem).objective, rel=1e-6)
    assert clipped.iterations < 0.85 * plain.iterations


@pytest.mark.parametrize("peak", [1.9, 1e4])
def test_a_single_blocking_scenario_still_binds_the_first_stage(peak):
    demand = np.random.default_rng(0).random((2000, 1))
    demand[7] = peak
    meet = vb.Linear([[1]], technology=[[1]], lower=demand)
    problem = vb.Problem(vb.Stage([1], lower=0), vb.Stage([2], [meet], lower=0, upper=1))
    result = vb.solve(problem)
    assert result.status == "optimal"
    assert result.first_stage == pytest.approx([peak - 1], rel=1e-6)


def test_certificates_come_as_soon_as_without_clipping(monkeypatch):
    steps = np.zeros(2)
    for seed in (56, 96, 151, 165, 221, 224, 252, 267, 455, 572):
        problem = degenerate_lp(seed, wide=False)
        clipped, plain = vb.solve(problem), solve_unclipped(problem, monkeypatch)
        assert clipped.status == plain.status != "optimal"
        steps += clipped.iterations, plain.iterations
    assert steps[0] < 1.5 * steps[1]


@pytest.mark.parametrize(
    ("longest", "crossings", "length"),
    [
        (0.2, [0, 0, 0, 0], clipping.LONGEST_CLIPPED),  # only entries without weight block
        (0.2, [0, 1, 3, 9], 0.55),
        (0.2, [0, 8, 9, 9], 0.25),
        (0.05, [4, 8, 9, 9], 0.1),
        (1.1, [0, 0, 0, 0], clipping.LONGEST_CLIPPED),
    ],
)
def test_the_length_lets_the_allowed_count_cross(longest, crossings, length):
    assert clipping.clipped_length(longest, np.array(crossings, float), 2) == pytest.approx(length)
