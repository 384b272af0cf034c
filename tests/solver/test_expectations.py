"""Rows that hold in expectation, against other solvers on the extensive form."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import vbdecomp as vb
from tests.kkt.test_delays import delay_whenever_possible, delayed_counts
from tests.support import problems
from tests.support.assertions import assert_agrees_with_clarabel
from tests.support.coupled import STATUSES, cvar_portfolio, tied, with_cost_in_a_row
from tests.support.draws import CURVED, draw, outcome
from tests.support.extensive import clarabel_solution, clarabel_solve, extensive_form, sign_of
from tests.support.internals import ExtendedStep, lifted, path_of
from tests.support.thread_ranks import on_threads, solved_in_parts
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.agreement import part_of_whole


def clarabel_duals(problem):
    """Those of the expectations, which are the extensive form's last rows."""
    form = extensive_form(problem)
    lower, upper = np.r_[form.row_lower, form.lower], np.r_[form.row_upper, form.upper]
    equal, duals = lower == upper, np.zeros(len(lower))
    found = iter(clarabel_solution(form, 1e-10)[0].z)
    for rows, sign in (
        (equal, -1),
        (np.isfinite(lower) & ~equal, 1),
        (np.isfinite(upper) & ~equal, -1),
    ):
        duals[rows] += sign * np.fromiter(found, float, rows.sum())
    count = sum(item.size for item in problem.expectations)
    return sign_of(problem) * duals[: len(form.row_lower)][-count:]


def limited(count=300, assets=30, limit=0.045):
    rng = np.random.default_rng(0)
    risk = np.linspace(0.02, 0.1, assets)
    return cvar_portfolio(risk * (0.2 + rng.normal(size=(count, assets))), limit)


@pytest.mark.parametrize("seed", range(48))
def test_values_duals_and_certificates(seed):
    problem = tied(seed)
    result = vb.solve(problem)
    assert result.status == STATUSES[seed % 4]
    assert vb.check(problem, result)
    assert len(result.first_duals.constraints) == 0
    if result.status == "optimal":
        assert result.objective == pytest.approx(clarabel_solve(problem, 1e-10).objective, abs=1e-6)
        duals = np.concatenate(result.expectation_duals)
        assert duals == pytest.approx(clarabel_duals(problem), abs=1e-3)
    elif result.status == "infeasible":
        assert result.certificate.expectation_duals[-1][0] > 0


@pytest.mark.parametrize("seed", [*range(24), *range(CURVED, CURVED + 120, 5)])
def test_draws_keep_their_answers_with_the_cost_in_a_row(seed):
    drawn = draw(seed)
    problem = with_cost_in_a_row(drawn.problem, as_equation=seed % 3 == 0)
    result = vb.solve(problem)
    assert outcome(drawn, result) == "right"
    assert vb.check(problem, result)


def test_a_cvar_limit_by_outer_products_agrees_with_highs():
    problem = limited(limit=0.02)
    assert path_of(problem)._system.groups[0]._structure.has_outer_products
    form, result = extensive_form(problem), vb.solve(problem)
    rows, bounds = form.matrix.toarray(), np.c_[form.lower, form.upper]
    sides = np.r_[-form.row_lower[1:-1], form.row_upper[-1]]
    highs = linprog(form.cost, np.r_[-rows[1:-1], rows[-1:]], sides, rows[:1], [1], bounds)
    assert result.objective == pytest.approx(highs.fun, abs=1e-8)
    assert result.first_stage == pytest.approx(highs.x[:31], abs=1e-5)
    assert result.expectation_duals[0] == pytest.approx(highs.ineqlin.marginals[-1:], rel=1e-4)
    assert result.expectation_duals[0] < -0.01


def test_a_solver_takes_other_coefficients_and_sides():
    given = limited(limit=0.02)
    solver = vb.Solver(given)
    solver.solve()
    row = vb.Linear([[21]], technology=np.eye(1, 31, 30), upper=0.021)
    solver.update(changed := vb.Problem(given.first, given.second, expectations=row))
    warm = solver.solve()
    assert vb.check(changed, warm)
    assert warm.iterations < vb.solve(changed).iterations


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr("vbdecomp._kkt.lanes.block.LEAST_PARALLEL_WORK", 0)
    one, two = (vb.solve(tied(0, 200), threads=threads) for threads in (1, 2))
    assert np.array_equal(one.second_stage, two.second_stage)
    assert np.array_equal(*(np.concatenate(x.expectation_duals) for x in (one, two)))


@pytest.mark.parametrize("seed", range(4))
def test_ranks_of_which_one_has_no_scenario(seed):
    problem = tied(seed, 9)
    whole, parts = vb.solve(problem), [range(4), [], range(4, 9)]
    for result in solved_in_parts(problem, parts, vb.HybridBarrier(), AdaptiveStep()):
        assert result.status == STATUSES[seed]
        assert result.objective == pytest.approx(whole.objective, abs=1e-7)
        if result.status == "optimal":
            assert result.expectation_duals[1] == pytest.approx(
                whole.expectation_duals[1], abs=1e-5
            )


def test_ranks_must_have_the_same_rows():
    def work(seam):
        return part_of_whole(limited(8, 3, 0.1 + seam.rank), None, seam)

    assert all("sides of expectations[0]" in words for words in on_threads(2, work))


@pytest.mark.parametrize("seed", [0, 1])
def test_extended_precision(seed):
    problem = tied(seed)
    result = vb.solve(problem, step=ExtendedStep())
    assert {step.phase for step in result.history} == {"main"}
    assert vb.check(problem, result)


@pytest.mark.parametrize("seed", [0, 1, 4, 13])
def test_delayed_pivots_leave_the_steps_the_same(monkeypatch, seed):
    monkeypatch.setattr("vbdecomp._solver.adaptive.path.CORRECTOR_WORTH", 0)
    problem = tied(seed, 5)
    whole = vb.solve(problem, max_iterations=4).history
    delay_whenever_possible(monkeypatch, tallest=2)
    assert min(delayed_counts(problem)) > 0
    steps = vb.solve(problem, max_iterations=4).history
    assert [x.objective for x in steps] == pytest.approx([x.objective for x in whole], rel=1e-5)


def test_matrix_variables_in_either_stage():
    given = problems.primal_ssdp(3, 6, rows=4)
    problem = with_cost_in_a_row(given)
    assert vb.solve(problem).objective == pytest.approx(vb.solve(given).objective, rel=1e-6)
    assert_agrees_with_clarabel(problem)


def test_activities():
    rng = np.random.default_rng(0)
    demand = vb.Linear(np.eye(2), technology=rng.random((2, 40)), lower=rng.uniform(1, 9, (12, 2)))
    stages = vb.Stage(np.ones(40), lower=0), vb.Stage([0.3, 0.4], [demand], lower=0)
    problem = vb.Problem(*stages, expectations=vb.Linear([[1, 1]], upper=2))
    assert lifted(problem).first.size == 40 + 2
    assert_agrees_with_clarabel(problem)
    assert vb.solve(problem).expectation_duals[0] == pytest.approx(
        clarabel_duals(problem), rel=1e-4
    )


def test_check_sees_the_rows_and_their_duals():
    problem = limited(40, 4)
    result = vb.solve(problem)
    assert "primal residual" in vb.check(limited(40, 4, 0.04), result).message
    halved = replace(result, expectation_duals=(result.expectation_duals[0] / 2,))
    assert "dual residual" in vb.check(problem, halved).message
    with pytest.raises(vb.InputError, match="expected 1 expectation_duals, got 0"):
        vb.check(problem, replace(result, expectation_duals=()))


def test_messages_name_the_rows():
    assert "'cvar'" in vb.solve(limited(40, 4, -1)).message
    stages = vb.Stage([1], lower=0), vb.Stage([1], lower=np.ones((20, 1)))
    problem = vb.Problem(*stages, expectations=vb.Linear([[1]], upper=0.5))
    assert "row 0 of expectations[0]" in vb.solve(problem).message
    assert "1 row in expectation" in repr(problem)


def test_a_scenario_that_is_infeasible_alone_is_named_alone():
    rows = vb.Linear([[1]], technology=[[-1]], lower=2.0 * (np.arange(30) == 7)[:, None] - 0.5)
    stages = vb.Stage([1], lower=0), vb.Stage([1], [rows], lower=0, upper=1)
    problem = vb.Problem(*stages, expectations=vb.Linear([[1]], upper=0.5))
    result = vb.solve(problem)
    assert result.certificate.scenarios == (7,)
    assert vb.check(problem, result)


def test_the_solution_file_and_pickles(tmp_path):
    problem, result = pickle.loads(pickle.dumps((limited(40, 4), vb.solve(limited(40, 4)))))
    vb.write_solution(tmp_path / "out.json", problem, result)
    written = json.loads((tmp_path / "out.json").read_text())
    assert written["expectations"] == [{"duals": {"cvar": result.expectation_duals[0][0]}}]
    with pytest.raises(vb.InputError, match="other expectations"):
        vb.write_solution(tmp_path / "out.json", limited(40, 4, None), result)


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_with_cvar_keeps_the_rows(seed):
    problem = tied(seed)
    neutral = vb.solve(vb.with_cvar(problem, 0.5, 0))
    assert neutral.objective == pytest.approx(vb.solve(problem).objective, abs=1e-6)
    assert_agrees_with_clarabel(vb.with_cvar(problem, 0.5, 0.3))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("evaluate", lambda problem: vb.evaluate(problem, np.zeros(5))),
        ("value_of_information", vb.value_of_information),
        (
            "saa",
            lambda problem: vb.saa(
                lambda n, rng: problem, scenarios=8, replications=2, evaluation=8
            ),
        ),
        ("plot_frontier", vb.plot_frontier),
        ("paper's rules", lambda problem: vb.solve(problem, step="primal")),
        ("paper's rules", lambda problem: vb.solve(problem, step="long")),
        ("paper's rules", lambda problem: vb.solve(problem, step="short")),
    ],
)
def test_what_takes_each_scenario_by_itself_refuses(name, call):
    with pytest.raises(vb.InputError, match=name) as refusal:
        call(limited(8, 4))
    assert "expectations" in str(refusal.value)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (3, "a sequence of Linear objects, got int"),
        ([vb.SOC(np.eye(2))], r"\[0\]: expected a Linear, got SOC"),
        (vb.Linear([[1, 1, 1]]), "2 columns in the matrix"),
        (vb.Linear([[1, 0]], technology=[[1, 1]]), "1 columns in the technology"),
        (vb.Linear(np.ones((3, 1, 2))), "each of 2 scenarios; got 3"),
        (vb.Linear([[1, 0]], upper=[[1], [2]]), "Linear upper has an extra leading axis"),
        (vb.Linear([[1, 0]], technology=np.ones((2, 1, 1))), "Linear technology has an extra"),
        (vb.Linear([[1, 1]]), "column 1 of the matrix in scenario 1, which has no such"),
    ],
)
def test_bad_input(rows, words):
    with pytest.raises(vb.InputError, match=f"expectations.*{words}"):
        vb.Problem(vb.Stage([1]), [vb.Stage([1, 1]), vb.Stage([1])], expectations=rows)


def test_the_rows_may_be_all_that_is_random_or_have_no_scenarios():
    stages = vb.Stage([3], lower=0), vb.Stage([1], lower=0)
    row = vb.Linear([[[1]], [[2]]], technology=[[1]], lower=4)
    assert vb.solve(vb.Problem(*stages, expectations=row)).objective == pytest.approx(2)
    alone = vb.Problem(stages[0], expectations=vb.Linear([[1]], technology=[[1]], lower=4))
    assert vb.solve(alone).expectation_duals[0] == pytest.approx([3])
