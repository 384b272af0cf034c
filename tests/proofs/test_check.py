"""`check` accepts right results and refuses spoiled ones; duals have the documented signs."""

from dataclasses import replace

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import hard_models as hard
from tests.support import unsolvable
from tests.support.draws import draw
from vbdecomp import LMI, Linear, Problem, Stage
from vbdecomp._model.result import Certificate, Duals


@pytest.mark.parametrize("seed", range(200, 232))
def test_results_of_draws_pass(seed):
    problem = draw(seed).problem
    verdict = vb.check(problem, vb.solve(problem))
    assert verdict, verdict.message


@pytest.mark.parametrize("model", hard.MODELS)
def test_agrees_with_the_solver_on_hard_models(model):
    problem = model()[0]
    result = vb.solve(problem)
    verdict = vb.check(problem, result)
    assert result.status == "optimal", result.message
    assert verdict, verdict.message
    assert not vb.check(problem, replace(result, objective=2 * abs(result.objective) + 1))


def mixed(shift=(0, 0, 0, 0), sign=1):
    """Every kind of side is active; `shift` raises one of each."""
    rows = Linear([[1, 0]], technology=[[1]], lower=[[1], [2], [4 + shift[0]]])
    corner = hard.DEMAND[:, :, None] * hard.CROSS - shift[1] * np.eye(2)
    root = LMI([0 * hard.LAST, hard.CORNER], corner, technology=[hard.LAST])
    lower = np.array([[shift[2], -9], [0, -9], [0, -9]])
    first = Stage([sign], [Linear([[2]], upper=3 + shift[3])])
    second = Stage([2 * sign, sign], [rows, root], lower=lower)
    return Problem(first, second, [0.2, 0.3, 0.5], sense="min" if sign > 0 else "max")


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_rates_of_the_objective(sign):
    result = vb.solve(mixed(sign=sign), tol=1e-10)
    rows, matrices = result.second_duals.constraints
    duals = [rows[2, 0], np.einsum("kii", matrices).sum(), result.second_duals.bounds[0, 0]]
    duals.append(result.first_duals.constraints[0][0])
    for dual, shift in zip(duals, 1e-3 * np.eye(4), strict=True):
        above, below = (vb.solve(mixed(s, sign), tol=1e-10).objective for s in (shift, -shift))
        assert abs(dual) > 0.1
        assert dual == pytest.approx((above - below) / 2e-3, rel=1e-3)


def scaled(duals, factor):
    return Duals(factor * duals.bounds, tuple(factor * part for part in duals.constraints))


SPOILERS = {
    "primal residual": lambda r: {"second_stage": r.second_stage - [0, 1e-3]},
    "gap": lambda r: {"second_stage": r.second_stage + 1e-3},
    "dual residual": lambda r: {"second_duals": scaled(r.second_duals, -1)},
    "reported objective": lambda r: {"objective": r.objective + 1e-3},
    "reported bound": lambda r: {"bound": np.nan},
    "not finite": lambda r: {"first_stage": r.first_stage * np.nan},
    "no certificate": lambda r: {"status": vb.Status.infeasible},
}


@pytest.mark.parametrize("fault", SPOILERS)
@pytest.mark.parametrize("sign", [1, -1])
def test_spoiled_optimum_fails(fault, sign):
    problem = mixed(sign=sign)
    result = vb.solve(problem)
    assert vb.check(problem, result)
    verdict = vb.check(problem, replace(result, **SPOILERS[fault](result)))
    assert not verdict
    assert fault in verdict.message


def test_a_row_in_tiny_units_cannot_hide():
    def problem(limit):
        return Problem(Stage([-1], [Linear([[1e-12], [1]], upper=[limit * 1e-12, 2])]))

    assert "beside its own size" in vb.check(problem(1), vb.solve(problem(3))).message


def test_certificates_do_not_fit_a_solvable_problem():
    infeasible = vb.solve(unsolvable.one_bad_scenario(margin=1e-3))
    assert not vb.check(unsolvable.one_bad_scenario(margin=-1e-3), infeasible)
    problem = unsolvable.one_unbounded_recourse()
    unbounded = vb.solve(problem)
    for second in (
        hard.shortage(),
        Stage(problem.second.cost, hard.shortage().constraints, upper=1e15),
    ):
        assert not vb.check(Problem(problem.first, second), unbounded)
    astray = replace(unbounded, second_stage=-unbounded.second_stage)
    assert "starts at a point that is infeasible" in vb.check(problem, astray).message


def test_a_small_residual_is_no_proof_of_infeasibility():
    # These combine the chain into 1e-12 x >= 1, which only says that x is large.
    problem = hard.huge_optimum_of_a_chain()[0]
    duals = Duals(np.eye(13)[0], (10.0 ** -np.arange(1, 13),))
    claim = {"status": vb.Status.infeasible, "certificate": Certificate((), duals, [])}
    assert not vb.check(problem, replace(vb.solve(problem), **claim))


def test_an_indefinite_multiplier_is_no_proof():
    problem = Problem(Stage([1], [LMI([hard.CROSS], np.eye(2))]))
    duals = Duals(np.zeros(1), (np.diag([1.0, -2]),))
    claim = {"status": vb.Status.infeasible, "certificate": Certificate((), duals, [])}
    assert not vb.check(problem, replace(vb.solve(problem), **claim))


def test_bad_arguments():
    problem = mixed()
    result = vb.solve(problem)
    with pytest.raises(vb.InputError, match="problem: expected a Problem"):
        vb.check(result, problem)
    with pytest.raises(vb.InputError, match="tol"):
        vb.check(problem, result, tol=0)
    for other in (hard.farmer()[0], hard.no_interior()[0], hard.no_second_stage_sdp()[0]):
        with pytest.raises(vb.InputError, match="another problem"):
            vb.check(other, result)
