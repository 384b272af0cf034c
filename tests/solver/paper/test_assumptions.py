"""The paper's rules on problems and options that they refuse, and on several ranks."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.extensive import clarabel_solve
from tests.support.problems import small
from tests.support.thread_ranks import solved_in_parts


def on_ranks(problem, parts, rule):
    return solved_in_parts(problem, parts, vb.LogarithmicBarrier(), rule)


def test_ranks_agree_even_if_one_has_no_scenario():
    results = on_ranks(small(5), [[0, 1, 2], [], [3, 4]], vb.LongStep(watch=id))
    assert len({(r.status, r.objective, r.bound, r.iterations) for r in results}) == 1
    assert results[0].objective == pytest.approx(clarabel_solve(small(5)).objective, rel=1e-7)
    idle = vb.Problem(vb.Stage([1], lower=0), vb.Stage([[1], [0]], lower=0))
    (error,) = set(on_ranks(idle, [[0], [], [1]], vb.LongStep()))
    assert "scenario 0 of rank 2" in error


def two_stages(first=None, **second):
    return vb.Problem(first or vb.Stage([1], lower=0, upper=1), vb.Stage(**second))


TWO_SIDES = [vb.Linear([[1]], lower=1), vb.Linear([[1]], upper=1)]
NO_TOTAL = vb.Linear([[1, 1]], lower=0, upper=0)
UNDONE = vb.Linear([[1]], technology=[[1]], lower=0)


@pytest.mark.parametrize(
    "problem",
    [
        two_stages(cost=[1, 1], constraints=[NO_TOTAL], lower=0),
        two_stages(cost=[1], constraints=TWO_SIDES),
    ],
)
def test_the_long_rule_needs_room_between_its_rows(problem):
    with pytest.raises(vb.InputError, match=r'Assumption 1.*no room.*step="adaptive"'):
        vb.solve(problem, step="long")


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (two_stages(cost=[1], constraints=[vb.LMI([np.diag([1, 0])])]), "1.*no room"),
        (two_stages(cost=[[1], [0]], lower=0), "2.*scenario 1"),
        (two_stages(cost=[1, 1], constraints=[vb.Linear([[1, 1]], lower=0)]), "3.*scenario 0"),
        (two_stages(vb.Stage([1]), cost=[1], constraints=[UNDONE]), "3.*first-stage"),
    ],
)
@pytest.mark.parametrize("barrier", ["logarithmic", "hybrid"])
@pytest.mark.parametrize("step", ["primal", "long"])
def test_a_failed_assumption_is_named(problem, words, barrier, step):
    with pytest.raises(vb.InputError, match=f'Assumption {words}.*step="adaptive"'):
        vb.solve(problem, step=step, barrier=barrier)


@pytest.mark.parametrize("barrier", ["logarithmic", "hybrid"])
def test_a_first_stage_that_grows_at_no_cost(barrier):
    problem = two_stages(vb.Stage([0], lower=0), cost=[1], lower=0)
    with pytest.raises(vb.InputError, match=r'Assumption 2.*first stage.*step="adaptive"'):
        vb.solve(problem, step="long", barrier=barrier)
    # The primal rule does not centre so closely, and is done before y has gone far.
    result = vb.solve(problem, step="primal", barrier=barrier)
    assert result.status == "optimal" and vb.check(problem, result)


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (two_stages(cost=[1], constraints=TWO_SIDES[:1], upper=0), "infeasible"),
        (two_stages(cost=[[1], [-1]], lower=0), "unbounded"),
        (two_stages(vb.Stage([-1], lower=0), cost=[1], lower=0), "unbounded"),
    ],
)
@pytest.mark.parametrize("step", ["primal", "long"])
def test_no_optimum_is_a_status(problem, status, step):
    assert vb.solve(problem, step=step).status == status


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gamma": 1}, "gamma"),
        ({"beta": None}, "beta"),
        ({"theta": -1}, "theta"),
        ({"mu0": np.nan}, "mu0"),
        ({"hessian": 17}, "hessian"),
        ({"watch": []}, "watch"),
        ({"y0": [1, 2]}, r"y0: expected shape \(1,\)"),
        ({"y0": [0]}, "y0: .* the first stage's"),
        ({"y0": [1.5]}, "y0: .* scenario 1"),
    ],
)
def test_bad_options(options, words):
    rows = vb.Linear([[1]], technology=[[1]], upper=[[2], [1]])
    problem = two_stages(vb.Stage([1], lower=0), cost=[1], constraints=[rows], lower=0)
    with pytest.raises(vb.InputError, match=words):
        vb.solve(problem, step=vb.LongStep(**options))
