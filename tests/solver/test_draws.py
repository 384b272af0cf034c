import math
from dataclasses import replace

import pytest

import vbdecomp as vb
from tests.support.draws import draw, outcome, quoted_error
from tests.support.extensive import clarabel_solve
from tests.support.twists import TWISTS


@pytest.mark.parametrize("seed", range(96))
def test_draw_gets_its_known_answer(seed):
    drawn = draw(seed)
    result = vb.solve(drawn.problem)
    assert outcome(drawn, result) == "right", (drawn.objective, result)


def test_a_peer_agrees_with_the_known_answers_in_plain_units():
    plain = [drawn for drawn in map(draw, range(96)) if drawn.unit == 1]
    assert len({(drawn.family, drawn.status) for drawn in plain}) == 6
    for drawn in plain:
        peer = clarabel_solve(drawn.problem)
        if drawn.status == "optimal":
            assert peer.objective == pytest.approx(drawn.objective, rel=1e-5, abs=1e-5)
        else:
            assert peer.status == drawn.status


@pytest.mark.parametrize("twist", TWISTS)
def test_twisted_draws_get_no_wrong_answer_and_mostly_the_right_one(twist):
    draws = [draw(seed, twist) for seed in range(32)]
    outcomes = [outcome(drawn, vb.solve(drawn.problem)) for drawn in draws]
    assert "wrong" not in outcomes
    assert outcomes.count("right") >= 24


@pytest.mark.parametrize(
    ("seed", "twist"),
    [
        pytest.param(5186, "large_offsets", id="infeasible by a hair, with a ray"),
        pytest.param(5706, "large_offsets", id="infeasible by a hair"),
        pytest.param(5648, "parallel_columns", id="a proof that holds but for rounding"),
        pytest.param(5278, "idle_bounds", id="nearly feasible"),
        pytest.param(491, "parallel_columns", id="a tiny coefficient that is no residue"),
        pytest.param(8735, "parallel_columns", id="a stalled point hides a ray"),
        pytest.param(8851, "parallel_columns", id="huge duals hide a ray"),
        pytest.param(1729, "parallel_columns", id="a fixed variable cancels the objective"),
        pytest.param(9382, "parallel_rows", id="scaling would make a limit infinite"),
    ],
)
def test_draws_that_invite_a_false_claim(seed, twist):
    drawn = draw(seed, twist)
    assert outcome(drawn, vb.solve(drawn.problem)) != "wrong"


@pytest.mark.parametrize("twist", [None, *TWISTS])
def test_the_error_quoted_at_any_step_holds(twist):
    quotes = 0
    for drawn in (draw(seed, twist) for seed in (4, 5, 12, 13)):
        # Errors are quoted only near the end.
        last = vb.solve(drawn.problem, max_iterations=30).iterations
        for steps in 3, *range(last - 4, last):
            result = vb.solve(drawn.problem, max_iterations=steps)
            assert outcome(drawn, result) != "wrong", result.message
            quotes += math.isfinite(quoted_error(result))
    assert quotes >= 2


def test_an_understated_error_counts_as_wrong():
    drawn = draw(0)
    result = vb.solve(drawn.problem, tol=1e-17)
    assert outcome(drawn, result) == "unsolved"
    off = replace(result, objective=result.objective + 1e-3 * max(1, abs(result.objective)))
    assert outcome(drawn, off) == "wrong"
