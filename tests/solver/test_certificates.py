"""Infeasible and unbounded problems: the status, the proof, and what the message names."""

import math

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import hard_models as hard
from tests.support import problems
from tests.support.draws import draw, outcome
from tests.support.hard_models import CORNER, CROSS, DEMAND, INF, LAST, shortage
from tests.support.unsolvable import (
    INFEASIBLE,
    UNBOUNDED,
    StallingStep,
    infeasible_among_shapes,
    infeasible_first_stage,
    infeasible_lmi,
    jointly_infeasible,
    one_bad_scenario,
    one_unbounded_recourse,
)
from vbdecomp import LMI, Linear, Problem, Stage
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.settings import Setup


@pytest.mark.parametrize("step", ["adaptive", StallingStep()], ids=["iterates", "auxiliary"])
@pytest.mark.parametrize("model", [*INFEASIBLE, *UNBOUNDED])
def test_status_and_scenarios(model, step):
    problem = model()
    result = vb.solve(problem, step=step)
    status, value = ("infeasible", INF) if model in INFEASIBLE else ("unbounded", -INF)
    assert (result.status, result.objective, result.bound) == (status, value, value), result.message
    assert vb.check(problem, result)
    guilty = (INFEASIBLE | UNBOUNDED)[model]
    assert guilty is None or set(result.certificate.scenarios) == guilty
    assert len(result.history) == result.iterations


@pytest.mark.parametrize("seed", range(100, 124))
def test_auxiliary_problems_on_draws(seed):
    drawn = draw(seed)
    result = vb.solve(drawn.problem, step=StallingStep())
    if drawn.status == "optimal":
        assert result.status == "numerical_error"
        assert result.message.endswith("The problem is feasible.")
    else:
        assert outcome(drawn, result) == "right"


@pytest.mark.parametrize("model", hard.MODELS)
def test_no_hard_model_is_called_infeasible_or_unbounded(model):
    result = vb.solve(model()[0], step=StallingStep())
    assert result.status in ("optimal", "inaccurate", "numerical_error")
    assert result.certificate is None


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("margin", [1, 1e-3, 1e-5])
def test_farkas_multipliers_by_hand(margin, sense):
    result = vb.solve(one_bad_scenario(1000, margin, sense))
    assert result.objective == (INF if sense == "min" else -INF)
    first, second = result.certificate.first_duals, result.certificate.second_duals
    # stock + rush >= 4 + margin, less stock <= 3, less rush <= 1, is 0 >= margin.
    found = first.constraints[0][0], second.constraints[0][5, 0], second.bounds[5, 0]
    meet = found[1]
    assert np.sign(found).tolist() == [-1, 1, -1]
    assert meet + found[0] + first.bounds[0] == pytest.approx(0, abs=1e-9 * meet)
    assert meet + found[2] + second.constraints[0][5, 1] == pytest.approx(0, abs=1e-9 * meet)
    assert (4 + margin) * meet + 3 * found[0] + found[2] == pytest.approx(1)
    assert not np.delete(second.constraints[0], 5, axis=0).any()


@pytest.mark.parametrize("sense", ["min", "max"])
def test_ray_by_hand(sense):
    result = vb.solve(one_unbounded_recourse(sense))
    assert result.objective == (-INF if sense == "min" else INF)
    assert result.certificate.first_stage.tolist() == [0]
    assert result.certificate.second_stage[:, 0] == pytest.approx([0, 3, 0])
    assert (result.first_stage + result.second_stage >= DEMAND - 1e-7).all()


@pytest.mark.parametrize("tiny", [1e-6, 1e-12])
def test_an_unlikely_scenario_is_still_unbounded(tiny):
    result = vb.solve(one_unbounded_recourse(probabilities=[0.5, tiny, 0.5 - tiny]))
    assert result.status == "unbounded"


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (one_bad_scenario, ["scenario 'day5'", "'meet'", "'shelf'", "the bounds of 'rush'"]),
        (jointly_infeasible, ["together", "4", "17", "row 0 of second-stage constraints[0]"]),
        (infeasible_first_stage, ["the first stage", "row 1 of first-stage constraints[0]"]),
        (infeasible_lmi, ["scenario 2", "'root'"]),
        (infeasible_among_shapes, ["scenario 2", "'need9'"]),
        (one_unbounded_recourse, ["'dump' in scenario 1"]),
    ],
)
def test_messages_use_the_users_names(model, names):
    message = vb.solve(model()).message
    assert [name for name in names if name not in message] == [], message


def test_one_bad_scenario_among_many_semidefinite_ones():
    truss = problems.truss(50)
    limit = np.where(np.arange(50) == 7, 1e-3, INF)[:, None]
    result = vb.solve(Problem(truss.first, Stage([1], truss.second.constraints, upper=limit)))
    assert (result.status, result.certificate.scenarios) == ("infeasible", (7,))


def test_no_proof_is_claimed_where_none_exists():
    # The objective falls without end along a parabola, but along no ray.
    result = vb.solve(Problem(Stage([-1, 0], [LMI([CROSS, CORNER], LAST)])))
    assert result.status in ("numerical_error", "iteration_limit")
    assert result.certificate is None


@pytest.mark.parametrize("model", [jointly_infeasible, one_unbounded_recourse])
def test_auxiliary_problems_keep_to_the_limits(model):
    needed = vb.solve(model(), step=StallingStep()).iterations
    for limit in range(needed):
        result = vb.solve(model(), step=StallingStep(), max_iterations=limit)
        assert result.iterations == limit
        assert result.status == "iteration_limit" or vb.check(model(), result)
        assert result.status != "iteration_limit" or math.isfinite(result.objective)
    stopped = vb.solve(model(), step=StallingStep(), callback=lambda record: True)
    assert stopped.iterations == 1


def test_one_scenario_that_is_barely_too_dear_is_named_alone():
    problem = problems.capacity_expansion(300)
    first, second = problem.first, problem.second
    least = vb.solve(Problem(first, second._take(np.array([3])))).objective
    budget = np.where(np.arange(300) == 3, 0.999 * least, INF)[:, None]
    cap = Linear([second.cost], technology=[first.cost], upper=budget)
    capped = Problem(first, Stage(second.cost, [*second.constraints, cap], lower=0))
    result = vb.solve(capped)
    assert result.certificate.scenarios == (3,)
    assert vb.check(capped, result)


def test_a_proof_that_stays_spread_is_sought_in_its_heaviest_scenarios(monkeypatch):
    monkeypatch.setattr("vbdecomp._proofs.findings.narrowed", lambda system, units, proof: proof)
    problem = Problem(
        Stage([1], upper=0), shortage(Linear([[1]], upper=0.5), demand=np.ones((30, 1)))
    )
    result = vb.solve(problem)
    assert 1 <= len(result.certificate.scenarios) <= 8
    assert vb.check(problem, result)


def test_a_stalled_solve_is_tried_again():
    class StallingOnce(StallingStep):
        def _accepts(self, setup):
            return True

        def _path(self, problem, settings, seam, setup):
            rule = StallingStep() if setup == Setup() else AdaptiveStep()
            return rule._path(problem, settings, seam, setup)

    drawn = draw(100)
    result = vb.solve(drawn.problem, step=StallingOnce())
    assert result.status == "optimal"
    assert result.history[-1].phase == "extended"
    assert result.objective == pytest.approx(drawn.objective, rel=1e-6)


def test_a_proof_that_fails_its_last_check_is_not_claimed(monkeypatch):
    monkeypatch.setattr("vbdecomp._solver.driver.verified", lambda *_: None)
    result = vb.solve(Problem(Stage([-1, 1], [Linear([[1, -2]], upper=1)], lower=0)))
    assert (result.status, result.certificate) == ("numerical_error", None)
