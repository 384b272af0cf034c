"""Exponential and power cones against planted answers, closed forms and a peer."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

import vbdecomp as vb
from tests.support.changes import changed
from tests.support.draws import outcome
from tests.support.extensive import clarabel_solve
from tests.support.nonsymmetric_draws import draw
from tests.support.one_stage import as_one_stage
from tests.support.thread_ranks import solved_in_parts
from vbdecomp._cones.barriers import BARRIERS
from vbdecomp._solver.adaptive import AdaptiveStep


def assert_right(drawn, result):
    assert outcome(drawn, result) == "right", (drawn.objective, result)
    assert vb.check(drawn.problem, result).ok


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("seed", range(12))
def test_a_draw_gets_its_known_answer_and_passes_the_check(seed, spread):
    drawn = draw(seed, spread)
    assert_right(drawn, vb.solve(drawn.problem))


@pytest.mark.parametrize(("seed", "spread"), [(52, 4), (109, 4), (36, 6), (48, 6)])
def test_the_corrector_does_not_press_a_dual_against_its_boundary(seed, spread):
    drawn = draw(seed, spread)
    assert_right(drawn, vb.solve(drawn.problem))


def test_a_peer_agrees_with_the_planted_optima():
    for drawn in map(draw, (0, 1, 4, 5)):
        assert clarabel_solve(drawn.problem).objective == pytest.approx(drawn.objective, abs=1e-5)


@pytest.mark.parametrize("barrier", BARRIERS)
@pytest.mark.parametrize("step", ["adaptive", "primal", "long", "short"])
def test_each_rule_and_barrier_finds_the_entropy_of_a_coin(step, barrier):
    # The most of -u log u + sqrt(1 - u) / 2, with a variable for each term.
    entropy = vb.Exponential([[0, 1], [1, 0], [0, 0]], [0, 0, 1])
    root = vb.Power([[0], [0], [1]], [1, 1, 0], alpha=0.5, technology=[[-1, 0], [0, 0], [0, 0]])
    first = vb.Stage([0, 1], [entropy], lower=[-np.inf, -1])
    problem = vb.Problem(first, vb.Stage([0.5], [root]), sense="max")
    best = minimize_scalar(lambda u: u * np.log(u) - np.sqrt(1 - u) / 2, bounds=(0.01, 0.99))
    tol = 1e-2 if step == "short" else 1e-6
    result = vb.solve(problem, step=step, barrier=barrier, tol=tol)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-best.fun, abs=2 * tol)


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_the_primal_rule_solves_draws(seed):
    drawn = draw(seed)
    assert_right(drawn, vb.solve(drawn.problem, step="primal", tol=1e-7))


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_slopes_in_the_constants(sign):
    # c = b exp(a / b) at (1, 2), and c = a^0.3 b^0.7 at (2, 5).
    last = np.array([[0, 0], [0, 0], [1, 0]])
    cones = vb.Exponential(last, [1, 2, 0]), vb.Power(last[:, ::-1], [2, 5, 0], alpha=0.3)
    problem = vb.Problem(vb.Stage([sign, -sign], cones), sense="min" if sign > 0 else "max")
    result, power, mean = vb.solve(problem, tol=1e-10), np.exp(0.5), 2**0.3 * 5**0.7
    assert result.first_stage == pytest.approx([2 * power, mean], rel=1e-7)
    slopes = [[-power, -power / 2, 1], [0.3 * mean / 2, 0.7 * mean / 5, -1]]
    assert sign * np.array(result.first_duals.constraints) == pytest.approx(np.array(slopes), 1e-4)


def test_the_closure_holds_an_optimum():
    # With b = 0, only a <= 0 and c >= 0 are left.
    cone = vb.Exponential([[1, 0], [0, 0], [0, 1]])
    result = vb.solve(vb.Problem(vb.Stage([-1, 1], [cone], lower=-3, upper=3)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-7))


def test_check_sees_a_point_and_a_dual_outside():
    problem = vb.Problem(vb.Stage([1], [vb.Exponential([[0], [0], [1]], [0, 1, 0])]))
    result = vb.solve(problem)
    assert vb.check(problem, result)
    assert not vb.check(problem, replace(result, first_stage=np.array([0.99]), objective=0.99))
    # This has the right value and balances the cost, but is not in the dual cone.
    duals = replace(result.first_duals, constraints=(np.array([-2.0, -1, 1]),))
    assert not vb.check(problem, replace(result, first_duals=duals))


@pytest.mark.parametrize("seed", range(4))
def test_the_finder_takes_a_shuffled_draw_apart(seed):
    drawn = draw(seed, count=64)
    whole, first = as_one_stage(drawn.problem, seed)
    result = vb.solve(whole, decompose=first)
    assert result.structure.scenarios >= 63
    assert_right(drawn._replace(problem=whole), result)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_ranks_agree_even_if_one_has_no_scenario(seed):
    drawn, parts = draw(seed, count=12), [range(5), [], range(5, 12)]
    for result in solved_in_parts(drawn.problem, parts, BARRIERS["hybrid"](), AdaptiveStep()):
        assert outcome(drawn, result) == "right"


def test_threads_change_no_bit():
    problem = draw(1, count=300).problem
    one, two = (vb.solve(problem, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.second_stage, two.second_stage)


def test_a_warm_start_saves_steps():
    saved = []
    for seed in 0, 1, 4, 5:
        problem = draw(seed, count=20).problem
        other = changed(problem, "costs", 1e-3, seed)
        cold, warm = vb.solve(other), vb.solve(other, start=vb.solve(problem))
        assert warm.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-7)
        saved.append(warm.iterations / cold.iterations)
    assert np.mean(saved) < 0.9


def test_presolve_moves_a_fixed_variable_into_the_constant():
    cone = vb.Power(np.eye(3), alpha=0.25)
    problem = vb.Problem(vb.Stage([0, 1, 0], [cone], lower=[16, 0, 4], upper=[16, np.inf, 4]))
    result = vb.solve(problem)
    assert result.objective == pytest.approx(2 ** (4 / 3), rel=1e-7)
    assert vb.check(problem, result)


def test_a_tree_of_consumption_has_mertons_value():
    # Each node keeps x and eats the rest. With logarithms, a node with n stages to go eats 1 / n.
    returns, eats = np.array([0.8, 1.5]), np.array([[0, 1], [0, 0], [-1, 0]])
    grown = returns[:, None, None] * [[0, 0], [0, 0], [1, 0]]
    root = vb.Stage([0, 1], [vb.Exponential(eats, [0, 1, 1])], lower=[0, -np.inf])
    node = vb.Stage([0, 1], [vb.Exponential(eats, [0, 1, 0], technology=grown)], lower=[0, -np.inf])
    tree = vb.Tree([root, node, node, node], sense="max")
    result = vb.solve(tree)
    assert result.objective == pytest.approx(6 * np.log(returns).mean() - 4 * np.log(4), abs=1e-7)
    assert vb.check(tree, result)


def test_the_analyses_have_closed_forms():
    # Capacity u costs 1, and then a day costs exp(demand - u).
    demand = np.array([0.5, 1, 3])
    sides = np.column_stack([demand, np.ones(3), np.zeros(3)])
    cone = vb.Exponential([[0], [0], [1]], sides, technology=[[-1], [0], [0]])
    problem = vb.Problem(vb.Stage([1]), vb.Stage([1], [cone]))
    assert vb.evaluate(problem, [2]).costs == pytest.approx(2 + np.exp(demand - 2), rel=1e-7)
    value = vb.value_of_information(problem)
    assert value.recourse == pytest.approx(1 + logsumexp(demand, b=1 / 3), rel=1e-7)
    assert value.wait_and_see == pytest.approx(1 + demand.mean(), rel=1e-7)


def test_evaluate_tells_infeasible_scenarios_apart():
    cone = vb.Power([[0], [0], [1]], [[1, 1, 0], [5, 1, 0]], alpha=0.5, technology=-np.eye(3, 1))
    costs = vb.evaluate(vb.Problem(vb.Stage([0]), vb.Stage([1], [cone])), [4]).costs
    assert costs == pytest.approx([np.inf, -1], rel=1e-6)


def test_it_is_written_and_pickled(tmp_path):
    drawn = draw(0, count=3)
    problem = pickle.loads(pickle.dumps(drawn.problem))
    assert_right(drawn, result := vb.solve(problem))
    vb.write_solution(tmp_path / "out.json", problem, result)
    scenario = json.loads((tmp_path / "out.json").read_text())["scenarios"][2]
    duals = [table[2].tolist() for table in result.second_duals.constraints]
    assert [item["dual"] for item in scenario["constraints"]] == duals


def test_it_is_described():
    cones = vb.Exponential(np.eye(6)), vb.Power(np.eye(3, 6), alpha=0.1)
    expected = "Stage(6 variables, 0 rows, 2 exponential cones, 1 power cone)"
    assert repr(vb.Stage(np.ones(6), cones)) == expected


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: vb.Exponential(np.eye(4)), "three rows for each cone, got 4"),
        (lambda: vb.Exponential(np.eye(3), [1, 2]), "Exponential constant"),
        (lambda: vb.Exponential(np.eye(3), [1, 2, np.nan]), "Exponential constant"),
        (lambda: vb.Power(np.eye(3), alpha=1), "above 0 and below 1, got 1"),
        (lambda: vb.Power(np.eye(3), alpha=np.nan), "Power alpha"),
        (lambda: vb.Power(np.eye(6), alpha=[0.5] * 3), "one for each of 2 cones"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(vb.InputError, match=words):
        build()
