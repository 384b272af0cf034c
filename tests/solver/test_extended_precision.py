"""The kernels on pairs of doubles, and the solves that fall back to them."""

import re
from fractions import Fraction

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import problems
from tests.support.draws import CURVED, draw, outcome
from tests.support.fits import WITHIN_REACH, band
from tests.support.internals import ExtendedStep
from vbdecomp._kernels.runtime.lanes import WIDTH, Lanes, Totals, add_lanes_to, sqrt
from vbdecomp._kernels.runtime.precision import EXTENDED
from vbdecomp._kernels.runtime.sweep import Sweep, kernel
from vbdecomp._kernels.runtime.tiles import Tiling
from vbdecomp._kkt.system import NewtonSystem
from vbdecomp._solver.adaptive.path import AdaptivePath
from vbdecomp._solver.algorithm import Breakdown

EXTENDED_STEP = ExtendedStep()


@kernel
def arithmetic(given: Lanes, out: Lanes, totals: Totals):
    a, b = given[0], given[1]
    out[0], out[1], out[2], out[3] = a + b, a - b, a * b, a / b
    out[4], out[5], out[6], out[7] = abs(a), max(a, b), min(a, b), sqrt(abs(a))
    add_lanes_to(totals, 1, a)


def exactly(limbs):
    return [Fraction(limbs[lane]) + Fraction(limbs[WIDTH + lane]) for lane in range(WIDTH)]


@pytest.mark.parametrize("seed", range(5))
def test_arithmetic_has_thirty_digits(seed):
    rng, tiling = np.random.default_rng(seed), Tiling(WIDTH, 1, precision=EXTENDED)
    given, out, totals = tiling.stored(2), tiling.stored(8), tiling.totals(2)
    heads = rng.uniform(0.5, 2, (2, WIDTH)) * rng.choice([-1, 1], (2, WIDTH))
    given.array[0] = np.hstack([heads, 5e-17 * heads * rng.uniform(-1, 1, heads.shape)])
    sweep = Sweep(tiling, [arithmetic(given, out, totals)])
    sweep.run()
    first, second = map(exactly, given.array[0])
    for a, b, *found, root in zip(first, second, *map(exactly, out.array[0]), strict=True):
        wanted = a + b, a - b, a * b, a / b, abs(a), max(a, b), min(a, b), abs(a)
        assert max(abs(x - y) for x, y in zip([*found, root**2], wanted, strict=True)) < 1e-30
    sweep.run()
    total = EXTENDED.total(np.array([totals.array[0]] * 3))[1]
    assert abs(Fraction(total.real) + Fraction(total.imag) - 6 * sum(first)) < 1e-29


@pytest.mark.parametrize("seed", [*range(24), *range(CURVED, CURVED + 8)])
def test_draws_get_their_known_answers(seed):
    drawn = draw(seed)
    assert outcome(drawn, vb.solve(drawn.problem, step=EXTENDED_STEP)) == "right"


def test_residuals_fall_far_below_the_rounding_of_doubles():
    result = vb.solve(problems.dense_ssdp(20), step=EXTENDED_STEP, tol=1e-15)
    assert result.status == "optimal"
    assert max(result.residuals.primal, result.residuals.dual) < 1e-20


def test_threads_change_no_bit():
    problem = problems.capacity_expansion(2000)
    one, two = (vb.solve(problem, step=EXTENDED_STEP, threads=count) for count in (1, 2))
    assert one.objective == two.objective
    assert np.array_equal(one.second_stage, two.second_stage)


def test_an_sdp_without_a_dual_interior_reaches_the_tolerance():
    # A balanced cut of a ring: its optimum is the ring's order times its second eigenvalue, over 4.
    order = 30
    eye = np.eye(order)
    laplacian = 2 * eye - np.roll(eye, 1, axis=0) - np.roll(eye, -1, axis=0)
    block = vb.LMI([np.ones((order, order)), *map(np.diag, -eye)], laplacian / 4)
    result = vb.solve(vb.Problem(vb.Stage(np.r_[0, np.ones(order)], [block]), sense="max"))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(order * (1 - np.cos(2 * np.pi / order)) / 2, rel=1e-7)


def test_without_the_memory_for_more_digits_the_result_is_still_honest(monkeypatch):
    set_up = NewtonSystem.__init__

    def refusing(self, *arguments):
        if any(argument is EXTENDED for argument in arguments):
            raise vb.InputError("it would need more memory")
        set_up(self, *arguments)

    monkeypatch.setattr(NewtonSystem, "__init__", refusing)
    result = vb.solve(band(*WITHIN_REACH["seconds"])[0])
    assert result.status == "numerical_error"
    assert "far from an optimum" in result.message


def test_a_second_attempt_goes_on_from_the_last_good_point_and_says_why(monkeypatch, capsys):
    problem, review = problems.dense_ssdp(20), AdaptivePath.review
    usual = vb.solve(problem)

    def stalling(path):
        if path._system._precision is not EXTENDED and path.measure().error < 1e-6:
            raise Breakdown("it stalled")
        review(path)

    monkeypatch.setattr(AdaptivePath, "review", stalling)
    result = vb.solve(problem, verbose=True)
    assert result.objective == pytest.approx(usual.objective, rel=1e-7)
    assert 0 < sum(step.phase == "extended" for step in result.history) < usual.iterations / 2
    assert re.search(r"ended as it stalled: \D+ is \d\.\de-0[78]\.", capsys.readouterr().err)


def test_the_log_names_the_test_that_holds_a_point_back(capsys):
    # With such costs, any feasible point has a gap far below the tolerance.
    stage = vb.Stage([1e-12, 2e-12], [vb.Linear([[1, 1]], lower=4)], lower=0)
    assert vb.solve(vb.Problem(stage), verbose=True).first_stage == pytest.approx([4, 0], abs=1e-6)
    assert re.search(r"Not yet optimal: \D+ is \d\.\de[-+]\d\d\.", capsys.readouterr().err)
