"""Presolve changes no answer: values, duals and proofs are those of the problem as written."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.paths import FARMER
from tests.support import problems, public, unsolvable
from tests.support.changes import changed
from tests.support.coupled import STATUSES, tied
from tests.support.draws import CURVED, draw, outcome
from tests.support.extensive import clarabel_solve
from tests.support.markers import needs_public
from tests.support.one_stage import as_one_stage
from tests.support.redundancy import with_bounds_as_rows, with_redundancy
from tests.support.thread_ranks import solved_in_parts
from vbdecomp._cli import main
from vbdecomp._solver.adaptive import AdaptiveStep

INF = np.inf


def solved(problem, capsys, **options):
    """The checked result, and what the log says was removed."""
    result = vb.solve(problem, verbose=True, **options)
    assert (verdict := vb.check(problem, result)), verdict.message
    log = capsys.readouterr().err
    assert "does not hold" not in log
    lines = re.findall(r"^Presolve removed (.*)\.$", log, re.MULTILINE)
    assert len(lines) <= 1
    return result, "".join(lines)


@pytest.mark.parametrize("seed", [*range(40), *range(CURVED, CURVED + 120, 5)])
def test_drawn_problems_with_redundancy_keep_their_answers(seed, capsys):
    drawn = draw(seed)
    result, removed = solved(with_redundancy(drawn.problem, seed), capsys)
    assert outcome(drawn, result) == "right"
    assert "rows and" in removed


@pytest.mark.parametrize("seed", range(40, 52))
def test_the_same_written_as_one_stage(seed, capsys):
    drawn = draw(seed)
    problem = as_one_stage(with_redundancy(drawn.problem, seed), seed).problem
    assert outcome(drawn, solved(problem, capsys, decompose=False)[0]) == "right"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_duals_of_removed_rows_are_the_rates_of_the_objective(sign, capsys):
    # x is bounded by a row, y is fixed by one, and x + y + z has two opposed rows.
    matrix = [[2, 0, 0], [1, 0, 0], [0, -4, 0], [1, 1, 1], [-2, -2, -2], [0, 0, 0]]
    rows = vb.Linear(matrix, lower=[2, 0, -8, 6, -12, -1], upper=[INF, INF, -8, INF, INF, 1])
    stage = vb.Stage(sign * np.array([5, 3, 1]), [rows])
    result, removed = solved(vb.Problem(stage, sense="min" if sign > 0 else "max"), capsys)
    assert removed == "5 rows and 1 variable"
    assert result.first_stage == pytest.approx([1, 2, 3], abs=1e-6)
    assert sign * result.first_duals.constraints[0] == pytest.approx(
        [2, 0, -0.5, 1, 0, 0], abs=1e-6
    )
    assert not result.first_duals.bounds.any()


def test_a_long_chain_of_forcing_rows_is_removed_whole(capsys):
    # An empty store that nothing fills can give nothing, hour after hour.
    hours = 500
    level = sp.eye_array(hours) - sp.eye_array(hours, k=-1)
    balance = vb.Linear(sp.hstack([level, sp.eye_array(hours)]), lower=0, upper=0)
    stage = vb.Stage(np.repeat([0, -1], hours), [balance], lower=0)
    result, removed = solved(vb.Problem(stage, offset=3), capsys, decompose=False)
    assert (removed, result.objective) == ("500 rows and 1,000 variables", 3)
    assert not result.first_stage.any()


def solar(count):
    """As PyPSA writes it. The sun is down in about half the scenarios."""
    sun = np.maximum(np.random.default_rng(0).normal(size=count), 0)
    matrix = [[1, 0], [0, 1], [1, 0], [1, 1]]
    technology = np.zeros((count, 4, 1))
    technology[:, 2, 0] = -sun
    rows = vb.Linear(matrix, technology=technology, lower=[0, 0, -INF, 1], upper=[INF, INF, 0, 1])
    return vb.Problem(vb.Stage([1], lower=0), vb.Stage([0, 5], [rows])), sun == 0


def test_a_row_that_is_forcing_in_some_scenarios_only(capsys):
    problem, is_night = solar(40)
    result, removed = solved(problem, capsys)
    assert result.objective == pytest.approx(clarabel_solve(problem).objective, rel=1e-6)
    assert removed == f"{80 + is_night.sum()} rows and {is_night.sum()} variables"
    assert result.second_stage[is_night, 0] == pytest.approx(0, abs=1e-9)
    # Without an interior, these would grow without end.
    assert result.second_duals.constraints[0][is_night, 2] == pytest.approx(-5 / 40, rel=1e-6)


def test_rows_that_are_opposed_in_some_scenarios_only(capsys):
    matrix = np.tile([[1.0, 2], [-1, -2]], (9, 1, 1))
    matrix[4:, 1, 1] = -1
    rows = vb.Linear(matrix, technology=[[1], [-1]], lower=np.arange(2, 11)[:, None] * [1, -1])
    problem = vb.Problem(vb.Stage([1], lower=0), vb.Stage([-1, 3], [rows], lower=0))
    result, removed = solved(problem, capsys)
    assert removed == "4 rows"
    assert result.objective == pytest.approx(clarabel_solve(problem).objective, rel=1e-6)


def test_scenarios_bound_the_first_stage_and_then_each_other(capsys):
    rows = vb.Linear([[0], [1]], technology=[[2], [-1]], lower=[[2, 0], [6, 0], [4, 1]])
    problem = vb.Problem(vb.Stage([1], upper=3), vb.Stage([1], [rows]))
    result, removed = solved(problem, capsys)
    assert (removed, result.objective) == ("6 rows and 1 variable", pytest.approx(6 + 1 / 3))
    assert result.second_duals.constraints[0][:, 0] == pytest.approx([0, 1, 0], abs=1e-6)


def test_certificates_name_the_rows_that_were_removed(capsys):
    names = ["idle", "at least", "at most", "budget"]
    matrix = [[0, 0, 1], [2, 0, 0], [0, -1, 0], [1, 1, 0]]
    rows = vb.Linear(matrix, lower=[0, 4, -INF, -INF], upper=[1, INF, -2, 3], names=names)
    result, removed = solved(vb.Problem(vb.Stage([1, 1, 1], [rows])), capsys)
    assert (result.status, removed) == ("infeasible", "3 rows")
    assert [name in result.message for name in names] == [False, True, True, True]
    assert result.certificate.first_duals.constraints[0] == pytest.approx([0, 0.5, -1, -1])


@pytest.mark.parametrize("seed", range(8))
def test_fixed_variables_in_rows_that_hold_in_expectation(seed, capsys):
    problem = tied(seed, 5)
    stages = problem.second if isinstance(problem.second, tuple) else [problem.second]

    def fixed(stage, value):
        is_last = np.arange(stage.size) == stage.size - 1
        bounds = (np.where(is_last, value, side) for side in (stage.lower, stage.upper))
        return stage._replace(lower=next(bounds), upper=next(bounds))

    second = [fixed(stage, 0.01) for stage in stages]
    problem = vb.Problem(
        fixed(problem.first, 0.01),
        second if len(second) > 1 else second[0],
        problem.probabilities,
        sense=problem.sense,
        expectations=problem.expectations,
    )
    result, removed = solved(problem, capsys)
    plain = vb.solve(problem, presolve=False)
    assert "variables" in removed
    assert result.status == plain.status == STATUSES[seed % 4]
    assert result.objective == pytest.approx(plain.objective, abs=1e-7)


def test_a_row_in_expectation_and_a_cone_that_lose_all_their_variables(capsys):
    mean = vb.Linear([[1, 0]], technology=[[1, 0]], upper=0.6)
    disc = vb.SOC([[0, 0], [1, 0], [0, 0], [0, 1]], [0.3, 0, 2, 0], sizes=[2, 2])
    first = vb.Stage([1, 1], [disc], lower=[0.1 + 0.2, -INF], upper=[0.1 + 0.2, INF])
    second = vb.Stage([1, 1], lower=[[0.2, 1], [0.4, 1]], upper=[[0.2, 2], [0.4, 2]])
    result, _ = solved(vb.Problem(first, second, expectations=mean), capsys)
    assert result.objective == pytest.approx(0.6 - 2 + 1, abs=1e-7)
    assert not result.first_duals.constraints[0][:2].any()


@pytest.mark.parametrize(
    "build",
    [
        lambda: with_redundancy(problems.capacity_expansion(9), 1),
        lambda: with_redundancy(problems.truss(9), 2),
        lambda: with_redundancy(unsolvable.one_bad_scenario(9), 3),
        lambda: solar(9)[0],
    ],
)
def test_ranks_find_what_one_process_does(build):
    problem, parts = build(), [range(4), [], range(4, 9)]
    whole, results = (
        vb.solve(problem),
        solved_in_parts(problem, parts, vb.HybridBarrier(), AdaptiveStep()),
    )
    assert {(own.status, own.iterations) for own in results} == {
        (whole.status, results[0].iterations)
    }
    assert results[0].objective == pytest.approx(whole.objective, rel=1e-7)
    if whole.certificate is None:
        assert vb.check(problem, _joined(results[::2]))


def _joined(results):
    duals = [own.second_duals for own in results]
    tables = zip(*((own.bounds, *own.constraints) for own in duals), strict=True)
    bounds, *constraints = map(np.concatenate, tables)
    values = np.concatenate([own.second_stage for own in results])
    return replace(
        results[0], second_stage=values, second_duals=vb.Duals(bounds, tuple(constraints))
    )


def test_a_solver_starts_warm_and_follows_what_an_update_lets_it_remove():
    problem = with_redundancy(problems.capacity_expansion(12), 0)
    solver = vb.Solver(problem)
    cold = solver.solve()
    solver.update(nearby := changed(problem, "costs", 0.001))
    warm = solver.solve()
    assert vb.check(nearby, warm) and warm.iterations < 0.7 * cold.iterations
    lower, upper = problem.first.lower.copy(), problem.first.upper.copy()
    lower[0] = upper[0] = cold.first_stage[0] + 0.1
    first = problem.first._replace(lower=lower, upper=upper)
    for other in vb.Problem(first, problem.second, offset=problem.offset), problem:
        solver.update(other)
        assert vb.check(other, solver.solve())


def test_the_option(capsys):
    problem = solar(5)[0]
    assert solved(problem, capsys)[1]
    assert solved(problem, capsys, presolve=False)[1] == ""
    assert solved(vb.read_smps(FARMER), capsys)[1] == ""
    assert vb.evaluate(problem, [1.0], presolve=False).status == "optimal"
    with pytest.raises(vb.InputError, match="presolve: expected True or False"):
        vb.solve(problem, presolve="off")


@pytest.mark.parametrize("flags", [[], ["--no-presolve"]])
def test_the_flag(flags, tmp_path, capsys):
    path = tmp_path / "plan.mps"
    path.write_text(
        "NAME\nROWS\n N COST\n G NEED\nCOLUMNS\n X COST 1 NEED 1\nRHS\n B NEED 2\nENDATA\n"
    )
    assert main(["solve", str(path), *flags]) == 0
    assert ("Presolve removed 1 row." in capsys.readouterr().err) == (not flags)


@needs_public("netlib")
@pytest.mark.parametrize("name", ["afiro", "blend", "boeing1", "kb2", "share1b", "tuff"])
def test_netlib_with_its_bounds_as_rows_takes_the_usual_steps(name):
    (entry,) = (entry for entry in public.entries() if entry.name == name)
    given = entry.read()
    problem = with_bounds_as_rows(given)
    result = vb.solve(problem)
    assert result.objective == pytest.approx(entry.objective, rel=entry.rtol)
    assert vb.check(problem, result)
    assert result.iterations <= 1.3 * vb.solve(given).iterations
