"""Infeasible and unbounded problems: the status, the proof, and what the message names."""

import math

import numpy as np
import pytest

import vbdecomp as vb
from asv_benchmarks import problems
from tests.draws import draw, outcome
from tests.solver import test_hard_models as hard
from tests.solver.test_hard_models import BUY, CORNER, CROSS, DEMAND, INF, LAST, shortage
from vbdecomp import LMI, Linear, Problem, Stage
from vbdecomp._form.proofs.elastic import elastic_stage
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.algorithm import Breakdown
from vbdecomp._solver.diagnosis import Diagnosis


class StallingStep(AdaptiveStep):
    """Breaks down before its first step, so that only auxiliary problems can tell the status."""

    def _fallback(self):
        return None

    def _path(self, *arguments):
        def gamma(step):
            raise Breakdown("it was told to")

        path = super()._path(*arguments)
        path.gamma = gamma
        return path


def one_bad_scenario(count=40, margin=1.0, sense="min"):
    demand = np.linspace(1, 2, count)[:, None]
    demand[5] = 4 + margin
    first = Stage([1], [Linear([[1]], upper=3, names=["shelf"])], lower=0, names=["stock"])
    rows = Linear([[1], [1]], technology=[[1], [0]], lower=demand * [1, 0], names=["meet", "idle"])
    second = Stage([2], [rows], upper=1, names=["rush"])
    return Problem(first, second, sense=sense, scenario_names=[f"day{k}" for k in range(count)])


def jointly_infeasible():
    lower, upper = np.zeros((20, 1)), np.full((20, 1), 10.0)
    lower[4], upper[17] = 7, 3
    rows = Linear([[1]], technology=[[1]], lower=lower, upper=upper)
    return Problem(Stage([1]), Stage([1], [rows], lower=0, upper=1))


def bad_scenario_of_probability_zero():
    return Problem(Stage([1], upper=3), shortage(Linear([[1]], upper=0.5)), [0.5, 0.5, 0])


def infeasible_first_stage():
    rows = Linear([[1], [2]], lower=[2, -INF], upper=[INF, 1])
    return Problem(Stage([1], [rows]), shortage())


def inconsistent_equations():
    sides = np.array([[1, 2], [2, 4], [4, 9]])
    return Problem(BUY, Stage([1, 1], [Linear([[1, 1], [2, 2]], lower=sides, upper=sides)]))


def impossible_empty_row():
    return Problem(BUY, shortage(Linear([[0]], lower=[[0], [1e-9], [-1e-9]])))


def impossible_constant_lmi():
    return Problem(Stage([1], [LMI(np.zeros((1, 2, 2)), np.eye(2) + 2 * CROSS)], lower=0))


def infeasible_lmi():
    root = LMI([CORNER], DEMAND[:, :, None] * CROSS, technology=[LAST], name="root")
    return Problem(Stage([1], upper=5), Stage([1], [root], upper=2))


def infeasible_among_shapes():
    capped = [Linear([[1]], technology=[[1]], lower=d, names=[f"need{d}"]) for d in (1, 9)]
    stages = [Stage([1, 1], lower=0), *(Stage([2], [rows], upper=1) for rows in capped)]
    return Problem(Stage([1], upper=3), stages)


def infeasible_with_a_ray():
    rows = Linear([[1, -1], [1, -1]], lower=[1, -INF], upper=[INF, 0.999])
    return Problem(Stage([-1, -1], [rows], lower=0))


def one_unbounded_recourse(sense="min", probabilities=None):
    cost = np.array([[2], [-1], [2]]) * (1 if sense == "min" else -1)
    second = Stage(cost, shortage().constraints, lower=0, names=["dump"])
    return Problem(Stage([1], lower=0, upper=5), second, probabilities, sense=sense)


def unbounded_only_together():
    rows = Linear([[1]], technology=[[-1]], upper=DEMAND)
    return Problem(BUY, Stage([-1.01], [rows], lower=0))


def free_variable_only_in_the_objective():
    return Problem(Stage([1, 1e-3], lower=[0, -INF]), Stage([1], lower=DEMAND))


def unbounded_without_constraints():
    return Problem(Stage([1, 0]))


def unbounded_along_equations():
    return Problem(Stage([1, 2], [Linear([[1, 1]], lower=1, upper=1)]))


def unbounded_lmi():
    return Problem(BUY, Stage([1, -3], [LMI([np.eye(2), CROSS], -DEMAND[:, :, None] * CORNER)]))


def unbounded_on_the_edge_of_an_lmi():
    return Problem(Stage([-1, 0], [LMI([CORNER, CROSS], LAST)], lower=[-INF, 1]))


INFEASIBLE = {
    one_bad_scenario: {5},
    jointly_infeasible: {4, 17},
    bad_scenario_of_probability_zero: {2},
    infeasible_first_stage: set(),
    inconsistent_equations: {2},
    impossible_empty_row: {1},
    impossible_constant_lmi: set(),
    infeasible_lmi: {2},
    infeasible_among_shapes: {2},
    infeasible_with_a_ray: set(),
}
UNBOUNDED = {
    one_unbounded_recourse: {1},
    unbounded_only_together: {0, 1, 2},
    free_variable_only_in_the_objective: set(),
    unbounded_without_constraints: set(),
    unbounded_along_equations: set(),
    unbounded_lmi: None,
    unbounded_on_the_edge_of_an_lmi: set(),
}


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


@pytest.mark.parametrize("model", INFEASIBLE)
def test_the_elastic_problem_alone_proves_infeasibility(model, monkeypatch):
    monkeypatch.setattr(Diagnosis, "_judge_growth", lambda *_: vb.Status.numerical_error)
    result = vb.solve(model(), step=StallingStep())
    assert (result.status, result.history[-1].phase) == ("infeasible", "elastic")
    assert vb.check(model(), result)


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


def test_elastic_stage_costs_its_violations():
    rows = Linear([[1], [1]], lower=[3, -INF], upper=[4, -2])
    stage = Stage([9], [rows, LMI([np.eye(2)], 5 * CROSS)], lower=0, upper=1)
    result = vb.solve(Problem(elastic_stage(stage)))
    assert result.objective == pytest.approx((3 - 1) + (1 + 2) + (5 - 1))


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
    monkeypatch.setattr(
        "vbdecomp._form.proofs.findings.narrowed", lambda system, units, proof: proof
    )
    problem = Problem(
        Stage([1], upper=0), shortage(Linear([[1]], upper=0.5), demand=np.ones((30, 1)))
    )
    result = vb.solve(problem)
    assert 1 <= len(result.certificate.scenarios) <= 8
    assert vb.check(problem, result)


@pytest.mark.parametrize("phase", ["extended", "retry"])
def test_a_stalled_solve_is_tried_again(phase):
    class StallingOnce(StallingStep):
        def _fallback(self):
            rule = AdaptiveStep()._fallback()
            return rule if phase == "extended" else rule._fallback()

    drawn = draw(100)
    result = vb.solve(drawn.problem, step=StallingOnce())
    assert result.status == "optimal"
    assert result.history[-1].phase == phase
    assert result.objective == pytest.approx(drawn.objective, rel=1e-6)
