"""Solving again: `Solver`, `start=`, and the fall back to a cold start."""

import copy
import gc
import pickle
import sys
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import vbdecomp as vb
from examples import mpc
from examples.farmer import farmer
from tests.support import coupled, problems
from tests.support.assertions import assert_reports_its_own_point
from tests.support.changes import changed
from tests.support.extensive import clarabel_solve
from tests.support.one_stage import as_one_stage, with_copies
from tests.support.thread_ranks import on_threads
from vbdecomp._kkt.system import NewtonSystem
from vbdecomp._reductions.finder import Search

FAMILIES = {
    "capacity": lambda: problems.capacity_expansion(20),
    "maximised": farmer,
    "truss": lambda: problems.truss(9),
    "quadratic": lambda: mpc.control(3 * mpc.random_winds(9)),
    "cones": lambda: vb.with_cvar(mpc.control(mpc.random_winds(9)), 0.8, 0.5),
    "matrix_variables": lambda: problems.primal_ssdp(3, order=5, rows=4),
    "expectations": lambda: coupled.cvar_portfolio(returns(), limit=0.05),
}


def returns():
    return np.random.default_rng(0).normal([0.0, 0.02, 0.05], [0.01, 0.05, 0.1], (60, 3))


def calls_of(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


def assert_as_good_as_cold(problem, result):
    cold = vb.solve(problem)
    assert result.status == cold.status
    assert result.objective == pytest.approx(cold.objective, rel=1e-7, abs=1e-7)
    assert vb.check(problem, result)
    return cold


@pytest.mark.parametrize("kind", ["costs", "sides"])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_small_change_needs_no_analysis_and_fewer_steps(name, kind, monkeypatch):
    problem = FAMILIES[name]()
    solver, after = vb.Solver(problem), changed(problem, kind, 0.002)
    solver.solve()
    set_ups = calls_of(monkeypatch, NewtonSystem, "__init__")
    solver.update(after)
    warm, again = solver.solve(), solver.solve(warm=False)
    assert not set_ups
    cold = assert_as_good_as_cold(after, warm)
    assert_as_good_as_cold(after, again)
    assert warm.iterations < min(cold.iterations, again.iterations)
    assert warm.objective == pytest.approx(clarabel_solve(after).objective, rel=1e-5, abs=1e-6)


def test_other_coefficients_and_probabilities_are_loaded_in_place(monkeypatch):
    def drawn(seed):
        problem = problems.primal_ssdp(9, order=5, rows=4, seed=seed)
        chances = np.r_[0, np.random.default_rng(seed).dirichlet(np.ones(8))]
        return vb.Problem(problem.first, problem.second, chances, sense=problem.sense)

    solver = vb.Solver(drawn(0))
    solver.solve()
    set_ups = calls_of(monkeypatch, NewtonSystem, "__init__")
    solver.update(drawn(1))
    result = solver.solve()
    assert not set_ups
    assert_as_good_as_cold(drawn(1), result)


def test_activities_start_warm():
    rng = np.random.default_rng(0)
    row = vb.Linear(
        [[1.0]], technology=rng.uniform(1, 2, (1, 40)), lower=rng.uniform(5, 9, (30, 1))
    )
    first = vb.Stage(rng.uniform(1, 2, 40), lower=0, upper=1)
    problem = vb.Problem(first, vb.Stage([3.0], [row], lower=0))
    assert vb.solve(problem, start=vb.solve(problem)).iterations <= 3


def test_far_numbers_get_new_units():
    problem = problems.capacity_expansion(20)
    solver = vb.Solver(problem)
    before = solver.solve()
    stages = (stage._replace(cost=1e-9 * stage.cost) for stage in (problem.first, problem.second))
    solver.update(cheap := vb.Problem(*stages))
    result = solver.solve(warm=False)
    assert result.objective == vb.solve(cheap).objective
    assert result.objective == pytest.approx(1e-9 * before.objective, rel=1e-6)


def stocking(rng, count):
    """Its rows may be ranges, equations or absent, and it may have no optimum."""
    demand = rng.uniform(1, 2, (count, 2)) * rng.choice([1, 1, 1, 30])
    upper = [np.inf, demand + 1, demand][rng.choice(3, p=[0.7, 0.15, 0.15])]
    rows = vb.Linear([[1, 0.5, -1], [0, 1, 0]], technology=np.eye(2), lower=demand, upper=upper)
    first = vb.Stage(rng.uniform(1, 2, 2), [vb.Linear([[1, 1]], upper=5)], lower=0)
    prices = np.r_[rng.uniform(2, 4, 2), rng.choice([0.1, 0.1, 0.1, -9])]
    return vb.Problem(first, vb.Stage(prices, [rows], lower=0, upper=[np.inf, 9, np.inf]))


def test_random_updates_agree_with_cold_solves():
    rng = np.random.default_rng(0)
    problem = stocking(rng, 10)
    solver, statuses = vb.Solver(problem), []
    for seed in range(60):
        if rng.random() < 0.5:
            problem = stocking(rng, rng.choice([10, 10, 10, 17]))
        else:
            share = 0.5 * 10 ** rng.uniform(-4, 0)
            problem = changed(problem, rng.choice(["costs", "sides"]), share, seed)
        solver.update(problem)
        statuses.append(assert_as_good_as_cold(problem, solver.solve()).status)
    for other in ("infeasible", "unbounded"):
        assert {("optimal", other), (other, "optimal")} <= set(pairwise(statuses))


def test_a_thousand_updates_do_not_grow_the_memory():
    versions = [changed(farmer(), "costs", 1e-4, seed) for seed in range(2)]
    solver = vb.Solver(farmer(), tol=0.1)

    def run(count):
        for turn in range(count):
            solver.update(versions[turn % 2])
            solver.solve()
        sys._clear_type_cache()  # It holds on to names that compiled code looks up.
        gc.collect()
        return tracemalloc.get_traced_memory()[0], len(gc.get_objects())

    objects = run(10)[1]
    assert run(950)[1] < objects + 200
    # Tracing is slow, so the bytes are counted over the last few only.
    tracemalloc.start()
    try:
        before, after = run(5)[0], run(35)[0]
    finally:
        tracemalloc.stop()
    assert after < before + 20_000


def test_earlier_results_never_change():
    solver = vb.Solver(farmer())
    first = solver.solve()
    before = pickle.dumps(first)
    solver.update(changed(farmer(), "costs", 0.3))
    assert solver.solve().objective != first.objective
    assert pickle.dumps(first) == before


def test_a_refused_update_leaves_the_solver_as_it_was():
    problem = as_one_stage(farmer()).problem
    solver = vb.Solver(problem, decompose=iter([0, 1, 2]))
    first = solver.solve()
    for wrong, words in ((None, "expected a Problem"), (farmer(), "two stages already")):
        with pytest.raises(vb.InputError, match=words):
            solver.update(wrong)
    again = solver.solve()
    assert again.objective == pytest.approx(first.objective)
    assert again.iterations < first.iterations and again.structure.scenarios == 3


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_has_memory_of_its_own(clone):
    solver = vb.Solver(farmer())
    solver.solve()
    other, after = clone(solver), changed(farmer(), "costs", 0.1)
    other.update(after)
    assert_as_good_as_cold(after, other.solve())
    assert solver.solve().objective == pytest.approx(108390)


def test_a_solver_survives_an_error_in_a_callback():
    nested = [True]
    solver = vb.Solver(farmer(), callback=lambda _: nested and nested.pop() and solver.solve())
    with pytest.raises(vb.InputError, match="solving already"):
        solver.solve()
    assert solver.solve().objective == pytest.approx(108390)


def test_a_small_sample_starts_a_large_one():
    large = problems.truss(40)
    result = vb.solve(large, start=vb.solve(problems.truss(9, seed=1)))
    assert result.iterations < assert_as_good_as_cold(large, result).iterations


def test_scenarios_of_several_shapes_start_from_those_of_their_own():
    def listed(sizes):
        rows = [vb.Linear(np.ones((1, n)), technology=[[1]], lower=k) for k, n in enumerate(sizes)]
        stages = [
            vb.Stage(2.0 + np.arange(n), [r], lower=0) for n, r in zip(sizes, rows, strict=True)
        ]
        return vb.Problem(vb.Stage([1.1], lower=0), stages)

    start = vb.solve(listed([1, 2, 1, 2, 2]))
    assert vb.solve(listed([1, 2, 1, 2, 2]), start=start).iterations <= 3
    for other in listed([2, 1, 2, 1, 1]), listed([2, 2, 1]):
        assert_as_good_as_cold(other, vb.solve(other, start=start))
    with pytest.raises(vb.InputError, match="a scenario that has 3 variables"):
        vb.solve(listed([1, 3]), start=start)


def test_a_start_that_does_not_fit_is_refused():
    problem, tied = farmer(), coupled.cvar_portfolio(returns(), limit=0.05)
    untied = vb.Problem(tied.first, tied.second, sense=tied.sense)
    for target, start, words in (
        (problem, np.zeros(3), "expected a Result, got ndarray"),
        (problem, vb.solve(problems.capacity_expansion(3)), "whose first stage has 3 variables"),
        (problem, vb.solve(vb.Problem(problem.first, sense="max")), "got no scenarios"),
        (untied, vb.solve(tied), "expectations of the sizes"),
    ):
        with pytest.raises(vb.InputError, match=f"start: .*{words}"):
            vb.solve(target, start=start)


@pytest.mark.parametrize("factor", [np.nan, 1e200, -1e6, 0.0])
def test_a_useless_start_costs_no_answer(factor):
    problem = problems.capacity_expansion(20)
    good = vb.solve(problem)
    start = replace(
        good, first_stage=factor * good.first_stage, second_stage=factor * good.second_stage
    )
    assert_as_good_as_cold(problem, vb.solve(problem, start=start))


def test_a_warm_start_gives_way_early(capsys):
    problem = problems.capacity_expansion(20)
    impossible = vb.Problem(problem.first, problem.second._replace(upper=0.01))
    result = vb.solve(impossible, start=vb.solve(problem), verbose=True)
    assert "Starting cold" in capsys.readouterr().err
    assert result.iterations <= assert_as_good_as_cold(impossible, result).iterations + 5


def test_limits_count_the_warm_steps():
    problem = problems.capacity_expansion(20)
    after = changed(problem, "sides", 0.1)
    result = vb.solve(after, start=vb.solve(problem), max_iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert_reports_its_own_point(after, result)


def test_the_papers_rules_start_cold():
    problem = problems.newsvendor(3)
    cold, given = (vb.solve(problem, step="long", start=s) for s in (None, vb.solve(problem)))
    assert (given.objective, given.iterations) == (cold.objective, cold.iterations)


def with_cross_terms():
    rng, size = np.random.default_rng(0), 13
    roots = np.zeros((12, size))
    roots[:, 0], roots[:, 1:] = rng.uniform(1, 2, 12), np.eye(12)
    quadratic = roots.T @ roots + np.eye(size)
    return vb.Problem(vb.Stage(rng.normal(0, 3, size), quadratic=quadratic, lower=-1, upper=1))


@pytest.mark.parametrize(
    ("written", "first"),
    [
        (lambda: as_one_stage(problems.capacity_expansion(60), seed=0).problem, True),
        (lambda: as_one_stage(with_copies(stocking(np.random.default_rng(1), 60))).problem, True),
        (lambda: as_one_stage(problems.truss(9)).problem, range(15)),
        (with_cross_terms, [0]),
    ],
    ids=["shuffled", "copies", "lmis", "cross_terms"],
)
def test_one_stage_is_searched_once_and_starts_warm(written, first, monkeypatch):
    problem = written()
    solver, after = vb.Solver(problem, decompose=first), changed(problem, "costs", 0.002)
    before = solver.solve()
    assert before.structure.scenarios
    assert vb.solve(problem, decompose=first, start=before).iterations <= 3
    searches = calls_of(monkeypatch, Search, "split")
    solver.update(after)
    result = solver.solve()
    assert not searches and str(result.structure) == str(before.structure)
    assert result.iterations < assert_as_good_as_cold(after, result).iterations


def test_ranks_solve_again_together():
    problem = problems.capacity_expansion(24)
    after = changed(problem, "sides", 0.002)
    # Only the first rank's pattern changes at the third turn, and the last is refused.
    turns = [(after, 12), (after, 5), (changed(problem, "costs", 0.1, seed=1), 12)]

    def work(seam):
        def part(whole, cut):
            own = slice(12 - cut, 12) if seam.rank == 0 else slice(12, 24)
            return vb.Problem(whole.first, whole.second._take(own))

        solver = vb.Solver(part(problem, 12), comm=seam, threads=1)
        results = [solver.solve()]
        for whole, cut in turns[:2]:
            solver.update(part(whole, cut))
            results.append(solver.solve())
        with pytest.raises(vb.InputError, match="first stage's cost"):
            solver.update(part(*turns[2 * seam.rank]))
        with pytest.raises(vb.InputError, match="whether there is a start"):
            vb.solve(part(after, 12), comm=seam, start=results[0] if seam.rank else None)
        return [(r.objective, r.iterations) for r in (*results, solver.solve())]

    found, others = on_threads(2, work)
    fewer = vb.solve(vb.Problem(after.first, after.second._take(slice(7, 24))))
    expected = [vb.solve(problem), vb.solve(after), fewer, fewer]
    assert found == others and found[1][1] < found[0][1]
    np.testing.assert_allclose([f[0] for f in found], [r.objective for r in expected], rtol=1e-7)
