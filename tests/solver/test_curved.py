"""Quadratic costs and second-order cones against known answers, LMIs and a peer."""

import json
from dataclasses import replace

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.analysis_cases import Case
from tests.support.draws import CURVED, draw, outcome
from tests.support.extensive import clarabel_solution, clarabel_solve, extensive_form
from tests.support.twists import TWISTS

# Each family and status, with each set of features.
SEEDS = [CURVED + 40 * features + index for features in range(3) for index in range(8)]


@pytest.mark.parametrize("seed", SEEDS)
def test_draw_gets_its_known_answer_and_passes_the_check(seed):
    drawn = draw(seed)
    result = vb.solve(drawn.problem)
    assert outcome(drawn, result) == "right", (drawn.objective, result)
    assert vb.check(drawn.problem, result).ok


def test_twisted_draws_get_no_wrong_answer_and_mostly_the_right_one():
    draws = [draw(seed, twist) for twist in TWISTS for seed in SEEDS[-7:-4]]
    outcomes = [outcome(drawn, vb.solve(drawn.problem, max_iterations=60)) for drawn in draws]
    assert "wrong" not in outcomes
    assert outcomes.count("right") >= len(draws) / 2


def test_an_offset_that_cancels_a_huge_quadratic_cost_gets_no_wrong_value():
    drawn = draw(CURVED + 744, "large_offsets")
    assert outcome(drawn, vb.solve(drawn.problem)) != "wrong"


def test_a_peer_agrees_with_the_known_optima_in_plain_units():
    draws = (draw(seed) for seed in range(CURVED, CURVED + 120, 4))
    plain = [drawn for drawn in draws if drawn.unit == 1]
    assert len(plain) >= 6
    for drawn in plain:
        peer = clarabel_solve(drawn.problem)
        assert peer.objective == pytest.approx(drawn.objective, rel=1e-5, abs=1e-5)


def arrows(rows):
    """[[head, tail'], [tail, head I]] for each vector on the last axis."""
    matrices = rows[..., :1, None] * np.eye(rows.shape[-1])
    matrices[..., 0, :] = matrices[..., :, 0] = rows
    return matrices


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_cones_agree_with_lmis_and_with_a_peer_in_value_and_duals(sense, sign):
    rng, sizes, count = np.random.default_rng(0), [3, 1, 2, 9], 4
    ends = np.cumsum(sizes)
    own = np.zeros((15, 4))
    own[ends - sizes, range(4)] = 1
    linked, constant = rng.standard_normal((count, 15, 2)), rng.standard_normal((count, 15))
    first = vb.Stage([0, 0], quadratic=sign * np.eye(2))
    cost = sign * rng.uniform(1, 2, (count, 4))

    def problem(constraints):
        return vb.Problem(first, vb.Stage(cost, constraints), sense=sense)

    cones = problem([vb.SOC(own, constant, technology=linked, sizes=sizes)])
    pieces = (np.split(data, ends[:-1], axis=-1) for data in (own.T, constant, linked.mT))
    lmis = [
        vb.LMI(arrows(a), arrows(b), technology=arrows(t)) for a, b, t in zip(*pieces, strict=True)
    ]
    result, as_lmis = vb.solve(cones, tol=1e-10), vb.solve(problem(lmis), tol=1e-10)
    peer = clarabel_solution(extensive_form(cones), 1e-10)[0]
    assert result.objective == pytest.approx(as_lmis.objective, rel=1e-8)
    assert result.objective == pytest.approx(sign * peer.obj_val, rel=1e-7)
    (duals,) = result.second_duals.constraints
    folded = [
        np.einsum("kab,iab->ki", dual, arrows(np.eye(size)))
        for dual, size in zip(as_lmis.second_duals.constraints, sizes, strict=True)
    ]
    assert duals == pytest.approx(np.hstack(folded), abs=1e-4)
    assert duals.ravel() == pytest.approx(sign * np.array(peer.z), abs=1e-4)


def test_check_counts_the_quadratic_terms():
    curved, flat = (vb.Problem(vb.Stage([-1], quadratic=[[value]])) for value in (2, 0))
    result = vb.solve(curved)
    assert result.objective == pytest.approx(-0.25) and vb.check(curved, result).ok
    assert not vb.check(flat, result).ok
    assert not vb.check(curved, replace(result, bound=0.0)).ok
    assert vb.check(flat, ray := vb.solve(flat)).ok and not vb.check(curved, ray).ok


def test_a_cost_that_is_only_quadratic_is_checked_at_its_own_scale():
    def problem(weights):
        total = vb.Linear([[1, 1]], lower=1)
        return vb.Problem(vb.Stage([0, 0], [total], quadratic=1e-9 * np.diag(weights)))

    result = vb.solve(problem([1, 3]))
    assert result.first_stage == pytest.approx([0.75, 0.25], rel=1e-5)
    assert vb.check(problem([1, 3]), result).ok
    assert not vb.check(problem([3, 1]), result).ok


@pytest.mark.parametrize(("chance", "status"), [(0.0, "unbounded"), (0.5, "optimal")])
def test_curvature_stops_a_ray_only_in_a_possible_scenario(chance, status):
    follow = vb.Linear([[1]], technology=[[-1]], lower=0)
    second = vb.Stage([0], [follow], quadratic=[[[0]], [[1]]])
    problem = vb.Problem(vb.Stage([-1]), second, [1 - chance, chance])
    result = vb.solve(problem)
    assert result.status == status and vb.check(problem, result).ok


def test_the_solution_file_has_each_cones_dual_and_the_whole_cost(tmp_path):
    problem = Case("curved", "min").problem()
    result = vb.solve(problem)
    vb.write_solution(tmp_path / "out.json", problem, result)
    scenario = json.loads((tmp_path / "out.json").read_text())["scenarios"][0]
    assert scenario["constraints"][0]["dual"] == result.second_duals.constraints[0][0].tolist()
    values, stage = result.second_stage[0], problem.second
    cost = stage.cost[0] @ values + values @ stage.quadratic.toarray()[0] @ values / 2
    assert scenario["cost"] == pytest.approx(cost)


@pytest.mark.parametrize(("size", "price"), [(1e5, 1), (1e-4, 1), (1, 1e8), (1, 1e-8)])
def test_cvar_of_a_quadratic_cost_in_any_units(size, price):
    # The worse half is short by 2 - u, at a cost of (2 - u)^2 / 2, so u = 1.
    meet = vb.Linear([[1]], technology=[[1]], lower=[[size], [2 * size]])
    problem = vb.Problem(vb.Stage([price * size]), vb.Stage([0], [meet], quadratic=[[price]]))
    averse = vb.with_cvar(problem, 0.5)
    assert isinstance(averse.second.constraints[-1], vb.SOC)
    assert vb.solve(averse).objective == pytest.approx(1.5 * price * size**2, rel=1e-6, abs=0)


def test_cvar_of_named_stages_of_which_only_some_are_quadratic(tmp_path):
    stages = [
        vb.Stage([1], lower=2, quadratic=matrix, names=[name])
        for name, matrix in (("plain", None), ("curved", [[3]]))
    ]
    averse = vb.with_cvar(vb.Problem(vb.Stage([1], lower=0), stages), 0.5)
    result = vb.solve(averse)
    assert result.objective == pytest.approx(8, rel=1e-7)
    vb.write_solution(tmp_path / "out.json", averse, result)


def test_evaluate_tells_scenarios_apart():
    # v[0] is free to fall where it has no curvature; the cone needs a radius of at least u.
    radius = vb.SOC(np.zeros((2, 1)), [[2, 0], [2, 0], [0.5, 0]], technology=[[0], [1]])
    second = vb.Stage([1], [radius], quadratic=[[[2]], [[0]], [[2]]])
    found = vb.evaluate(vb.Problem(vb.Stage([0], quadratic=[[4]]), second), [1])
    assert found.costs == pytest.approx([1.75, -np.inf, np.inf])
