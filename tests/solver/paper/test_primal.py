"""The primal rule: that it is Algorithm 1, that its iterates are feasible, and its answers."""

from itertools import pairwise

import numpy as np
import pytest

import vbdecomp as vb
from examples.farmer import farmer
from tests.solver.paper.test_equations import induced, with_equations
from tests.solver.paper.test_quadratic_and_cones import BY_HAND, planted
from tests.solver.paper.test_rules import ODD_SHAPES, mixed_problem
from tests.support import draws, problems, public
from tests.support.extensive import clarabel_solve
from tests.support.markers import needs_public
from tests.support.one_stage import as_one_stage
from tests.support.thread_ranks import solved_in_parts

BARRIERS = [vb.LogarithmicBarrier, vb.HybridBarrier, vb.VolumetricBarrier]
FAMILIES = {
    "dense SSDP": problems.dense_ssdp(20, 4, 4, 4, 4),
    "truss": problems.truss(12),
    "newsvendor": problems.newsvendor(30),
    "capacity": problems.capacity_expansion(30),
    "many rows": problems.redundant_rows(9, 60, kind="ball"),
    "cones and squares": planted(1)[0],
}
every_family = pytest.mark.parametrize("name", FAMILIES)


def assert_solved(problem, expected=None, step="primal", **options):
    result = vb.solve(problem, step=step, **options)
    assert result.status == "optimal", result.message
    expected = clarabel_solve(problem, 1e-9).objective if expected is None else expected
    assert result.objective == pytest.approx(expected, rel=2e-7, abs=2e-7)
    verdict = vb.check(problem, result, tol=1e-7)
    assert verdict, verdict.message
    return result


@every_family
@pytest.mark.parametrize("kind", BARRIERS)
def test_it_is_algorithm_1(name, kind):
    problem, barrier, seen = FAMILIES[name], kind(c1=2, c2=1), []
    rule = vb.PrimalStep(beta=0.25, watch=seen.append)
    assert vb.solve(problem, step=rule, barrier=barrier, tol=1e-5).status == "optimal"
    centred = [old for old, new in pairwise(seen) if new.mu < old.mu]
    assert len(centred) >= 3
    for mu, y, value, dy, delta in centred:
        exact = vb.eta(problem, mu, y, barrier=barrier)
        step = -np.linalg.solve(exact.hessian, exact.gradient)
        assert delta <= 0.25
        assert delta == pytest.approx(np.sqrt(-exact.gradient @ step / mu), abs=5e-3)
        assert (dy - step) @ exact.hessian @ (dy - step) / mu < 1e-4
        assert value == pytest.approx(exact.value, abs=1e-3 * mu)


@every_family
@pytest.mark.parametrize("steps", [0, 3])
def test_a_solve_that_is_stopped_early_is_feasible(name, steps):
    problem = FAMILIES[name]
    result = vb.solve(problem, step="primal", max_iterations=steps)
    assert (result.status, result.iterations) == ("iteration_limit", steps)
    assert vb.check(problem, result).residuals.primal <= 1e-13
    # Its own recourse is no better than the best one, and both are worse than the optimum.
    best = vb.evaluate(problem, result.first_stage).objective
    assert vb.solve(problem).objective < best <= result.objective


@every_family
def test_it_takes_few_steps(name):
    assert assert_solved(FAMILIES[name], vb.solve(FAMILIES[name]).objective).iterations <= 40


def test_its_steps_hardly_grow_with_the_scenarios():
    result = assert_solved(problems.newsvendor(5000), problems.newsvendor_optimum(5000)[0])
    assert result.iterations <= 30


@pytest.mark.parametrize("seed", range(6))
def test_mixed_cones_unequal_probabilities_and_both_senses(seed):
    assert_solved(mixed_problem(seed), barrier=BARRIERS[seed % 2]())


@pytest.mark.parametrize("seed", range(12))
def test_equations_quadratic_costs_and_second_order_cones(seed):
    assert_solved(with_equations(seed), presolve=bool(seed % 2))
    assert_solved(*planted(seed)[:2])


@pytest.mark.parametrize("name", ODD_SHAPES)
def test_odd_shapes(name):
    assert_solved(ODD_SHAPES[name])


@pytest.mark.parametrize("name", BY_HAND)
def test_variables_that_only_the_cost_holds(name):
    assert_solved(*BY_HAND[name])


def test_the_papers_primal_form():
    assert assert_solved(problems.primal_ssdp(100, 4, 4)).iterations <= 45


@pytest.mark.parametrize("step", ["primal", "long"])
@pytest.mark.parametrize("seed", [37, 57, 1_000_049])
def test_the_users_units_do_not_loosen_the_gap(seed, step):
    drawn = draws.draw(seed)
    result = vb.solve(drawn.problem, step=step, barrier=vb.HybridBarrier(c1=1, c2=1))
    assert draws.outcome(drawn, result) == "right"


@pytest.mark.parametrize("seed", [1_000_656, 1_003_044, 1_003_661, 1_003_788])
def test_mu_does_not_fall_beside_a_curved_boundary(seed):
    drawn = draws.draw(seed)
    result = vb.solve(drawn.problem, step="primal", max_iterations=100)
    assert draws.outcome(drawn, result) == "right"


def test_drawn_problems_are_solved_or_refused_by_an_assumption():
    outcomes = []
    for seed in [*range(40), *range(draws.CURVED + 60, draws.CURVED + 100)]:
        drawn = draws.draw(seed)
        try:
            outcomes.append(draws.outcome(drawn, vb.solve(drawn.problem, step="primal")))
        except vb.InputError as error:
            assert "Assumption 2" in str(error) or "Assumption 3" in str(error)
    assert set(outcomes) == {"right"} and len(outcomes) >= 65


@needs_public("smps")
@pytest.mark.parametrize("name", ["airl_first", "baa99", "bl42", "chem", "env_15", "stocfor1"])
def test_public_problem(name):
    (entry,) = (item for item in public.entries() if (item.format, item.name) == ("smps", name))
    assert_solved(entry.read(), entry.objective)


def test_it_finds_the_scenarios_of_one_stage():
    problem = problems.capacity_expansion(200)
    result = assert_solved(as_one_stage(problem, seed=0).problem, vb.solve(problem).objective)
    assert result.structure.scenarios == 200


def test_parameters_are_obeyed():
    seen = []
    rule = vb.PrimalStep(gamma=0.5, beta=0.05, mu0=4, y0=[100, 100, 100], watch=seen.append)
    assert_solved(farmer(), 108_390, rule)
    assert (seen[0].mu, *seen[0].y) == (4, 100, 100, 100)
    falls = [(new.mu / old.mu, old.delta) for old, new in pairwise(seen) if old.mu != new.mu]
    assert {gamma for gamma, _ in falls} == {0.5}
    assert max(delta for _, delta in falls) <= 0.05


def test_watching_changes_no_step():
    problem = FAMILIES["dense SSDP"]
    plain, watched = (vb.solve(problem, step=vb.PrimalStep(watch=w)) for w in (None, id))
    assert (plain.objective, plain.iterations) == (watched.objective, watched.iterations)


@pytest.mark.parametrize(
    "options", [{"gamma": 1}, {"beta": 0}, {"mu0": -1}, {"y0": [1]}, {"watch": 3}]
)
def test_bad_options(options):
    with pytest.raises(vb.InputError, match=f"^{next(iter(options))}: expected"):
        vb.solve(farmer(), step=vb.PrimalStep(**options))


@pytest.mark.parametrize("build", [problems.capacity_expansion, problems.newsvendor])
def test_threads_change_no_bit(build):
    problem = build(1500)
    one, two = (vb.solve(problem, step="primal", threads=count) for count in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)
    assert np.array_equal(one.second_stage, two.second_stage)


@pytest.mark.parametrize("problem", [induced(), problems.capacity_expansion(3), planted(1, 3)[0]])
def test_ranks_agree_even_if_one_has_no_scenario(problem):
    results = solved_in_parts(problem, [[0], [], [1, 2]], vb.HybridBarrier(), vb.PrimalStep())
    assert len({(r.status, r.objective, r.bound, *r.first_stage) for r in results}) == 1
    assert results[0].status == "optimal"
    assert results[0].objective == pytest.approx(vb.solve(problem).objective, rel=1e-7)
