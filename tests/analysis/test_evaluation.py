"""`evaluate` against a peer and closed forms, and on scenarios that have no optimum."""

import numpy as np
import pytest

import vbdecomp as vb
from examples import truss
from tests.support import problems
from tests.support.analysis_cases import KINDS, PROBABILITIES, SENSES, Case, shortage
from vbdecomp._analysis import separately, solving


@pytest.mark.parametrize("form", ["arrays", "list", "shapes"])
@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize("kind", KINDS)
def test_costs_agree_with_a_peer_even_at_probability_zero(kind, sense, form):
    case, decision = Case(kind, sense), np.array([0.5, -1.0])
    found, expected = vb.evaluate(case.problem(form), decision), case.costs(decision)
    assert found.status == "optimal" and found.feasible.all()
    assert found.costs == pytest.approx(expected, abs=1e-6)
    certain = 7 + (case.cost + case.quadratic @ decision / 2) @ decision
    assert found.recourse_costs == pytest.approx(expected - certain, abs=1e-6)
    assert found.objective == pytest.approx(PROBABILITIES @ expected, abs=1e-6)


def test_a_huge_scenario_does_not_blur_the_small_ones():
    demand = np.r_[np.linspace(0.5, 3, 20), 1e9]
    found = vb.evaluate(shortage(demand), [1.0])
    assert found.costs == pytest.approx(1 + 3 * np.maximum(demand - 1, 0), rel=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_infeasible_scenarios_are_marked_in_any_units(unit, scale):
    demand = scale * np.array([0.5, 1.5, 2.001, 1.999, 5, 2])
    found = vb.evaluate(shortage(demand, scale, unit), [scale])
    assert found.feasible.tolist() == [True, True, False, True, False, True]
    assert found.costs / scale == pytest.approx([1, 2.5, np.inf, 3.997, np.inf, 4], rel=1e-6)
    assert (found.status, found.objective) == ("infeasible", np.inf)
    assert "2 of 6 scenarios (2, 4)" in found.message


@pytest.mark.parametrize("sign", [1, -1])
def test_infeasible_and_unbounded_scenarios_together(sign):
    # [[v, 1], [1, w]] is semidefinite and w <= u + room, so v is at least 1 / (u + room).
    basis = [np.diag([1, 0]), np.diag([0, 1])]
    room, price = np.array([1, -2, 3, 0, 1]), np.array([1, 1, -1, 2, 0])
    constraints = [
        vb.LMI(basis, [[0, 1], [1, 0]]),
        vb.Linear([[0, 1]], technology=[[-1]], upper=room[:, None]),
    ]
    second = vb.Stage(sign * np.column_stack([price, 0 * price]), constraints)
    sense = "min" if sign == 1 else "max"
    problem = vb.Problem(vb.Stage([0]), second, sense=sense, scenario_names=list("abcde"))
    found = vb.evaluate(problem, [1])
    assert sign * found.costs == pytest.approx([0.5, np.inf, -np.inf, 2, 0], abs=1e-6)
    assert found.objective == sign * np.inf and "('b')" in found.message
    found = vb.evaluate(problem, [3])
    assert (found.status, found.objective) == ("unbounded", -sign * np.inf)


@pytest.mark.parametrize("miss", [0, 1e-12, 1e-9, 3e-8, 3e-7])
@pytest.mark.parametrize("equation", [False, True])
def test_a_decision_on_the_boundary_is_accepted(miss, equation):
    demand = np.array([[1.5], [2.0], [3.0]]) + 999
    row = vb.Linear([[1]], technology=[[1]], lower=demand, upper=demand if equation else np.inf)
    second = vb.Stage([3], [row], lower=-1, upper=1)
    found = vb.evaluate(vb.Problem(vb.Stage([0]), second), [1001 * (1 - miss)])
    assert found.feasible.all()
    assert found.costs == pytest.approx([-1.5, 0, 3], abs=1e-4 + 4e3 * miss)


@pytest.mark.parametrize("seed", range(4))
def test_a_decision_from_solve_gives_back_its_objective(seed):
    problem = problems.dense_ssdp(30, m1=4, m2=2, n1=3, n2=4, seed=seed)
    result = vb.solve(problem)
    found = vb.evaluate(problem, result.first_stage)
    assert found.feasible.all()
    assert found.objective == pytest.approx(result.objective, rel=1e-5)


def test_a_tiny_entry_counts_where_its_coefficient_is_huge():
    row = vb.Linear([[1]], technology=[[1e12, 1]], lower=[[3], [4]])
    problem = vb.Problem(vb.Stage([0, 0]), vb.Stage([1], [row], lower=0))
    assert vb.evaluate(problem, [1e-12, 1]).costs == pytest.approx([1, 2])


def test_a_mechanism_cannot_carry_a_load():
    volumes = np.array([float(j != 7) for _, j in truss.BARS]) / len(truss.BARS)
    loads = truss.random_loads(4)
    loads[:2, 10:] = 0
    stiffness = np.tensordot(volumes, truss.bar_stiffness(), 1)
    expected = np.sum(loads[:2] @ np.linalg.pinv(stiffness) * loads[:2], axis=1)
    found = vb.evaluate(truss.truss(loads), volumes)
    assert found.costs == pytest.approx([*expected, np.inf, np.inf], rel=1e-5)


def test_scenarios_without_variables():
    second = vb.Stage([], [vb.Linear(np.zeros((1, 0)), technology=[[1]], lower=[[1], [2], [3]])])
    found = vb.evaluate(vb.Problem(vb.Stage([1]), second), [2 - 1e-10])
    assert found.costs == pytest.approx([2, 2, np.inf])


@pytest.mark.parametrize(
    ("kind", "decision", "words"),
    [
        ("slp", [1.5, 1.0], "row 0 of constraints[0] by 0.5"),
        ("slp", [0, -2.001], "bound of first-stage variable 1 by 0.001"),
        ("ssdp", [1.5, 1.5], "LMI 'disc'"),
    ],
)
def test_a_broken_first_stage_is_reported(kind, decision, words):
    found = vb.evaluate(Case(kind, "max").problem(), decision)
    assert (found.status, found.objective) == ("infeasible", -np.inf)
    assert not found.first_stage_feasible and not found.feasible.any()
    assert words in found.message


def test_rounding_at_a_first_stage_bound_is_not_a_violation():
    assert vb.evaluate(shortage([1, 2]), [-1e-10]).objective == pytest.approx(4.5)
    assert "'order'" in vb.evaluate(shortage([1e-8, 2e-8]), [-1e-10]).message


def test_without_a_second_stage():
    found = vb.evaluate(vb.Problem(vb.Stage([2], lower=0), offset=1), [3])
    assert (found.objective, found.cvar(0.5), found.costs.shape) == (7, 7, (0,))


def test_scenarios_are_solved_in_few_batches_of_bounded_size(monkeypatch):
    sizes = []

    def counting(workspace, problem, **options):
        sizes.append(problem.scenarios)
        return vb.solve(problem, **options)

    monkeypatch.setattr(solving, "solve_in", counting)
    monkeypatch.setattr(separately, "BATCH_ENTRIES", 1000)
    demand = np.linspace(2, 3, 300)
    assert vb.evaluate(shortage(demand), [1]).costs == pytest.approx(3 * demand - 2)
    assert sizes == [100, 100, 100]


def test_a_limit_leaves_costs_unknown():
    found = vb.evaluate(Case("ssdp", "min").problem(), [0, 0], max_iterations=1)
    assert found.status == "iteration_limit"
    assert np.isnan(found.costs).all() and np.isnan(found.objective)


@pytest.mark.parametrize(
    ("decision", "options", "words"),
    [
        ([1, 2], {}, "with_cvar"),
        ([np.nan], {}, "NaN"),
        (None, {}, "first_stage"),
        ([1], {"tol": "small"}, "tol"),
        ([1], {"tolerance": 1e-6}, "tolerance"),
    ],
)
def test_bad_input(decision, options, words):
    with pytest.raises(vb.InputError, match=words):
        vb.evaluate(shortage([1, 2]), decision, **options)
