"""CVXPY's atoms of exponential and power cones, against closed forms."""

import numpy as np
import pytest

import vbdecomp as vb

cp = pytest.importorskip("cvxpy")

from tests.support import cone_models  # noqa: E402
from vbdecomp._interop.cvxpy.program import one_stage  # noqa: E402

WEIGHTS = np.array([0.1, 0.2, 0.3, 0.4])


def solved(objective, *constraints, **options):
    model = cp.Problem(objective, list(constraints))
    model.solve(solver=vb.cvxpy_solver(), **options)
    assert model.status == "optimal"
    return model.value


def test_entropies():
    p = cp.Variable(4)
    assert solved(cp.Maximize(cp.sum(cp.entr(p))), cp.sum(p) == 1) == pytest.approx(np.log(4))
    distance = solved(cp.Minimize(cp.sum(cp.kl_div(p, WEIGHTS))), cp.sum(p) == 2)
    assert distance == pytest.approx(2 * np.log(2) - 1)
    conjugate = solved(cp.Maximize(WEIGHTS @ p - cp.log_sum_exp(p)), p[0] == 0)
    assert conjugate == pytest.approx(WEIGHTS @ np.log(WEIGHTS))


def test_log_det_gives_the_inverse_covariance():
    root = np.random.default_rng(0).normal(size=(4, 9))
    precision, covariance = cp.Variable((4, 4), symmetric=True), root @ root.T / 9
    solved(cp.Maximize(cp.log_det(precision) - cp.trace(covariance @ precision)))
    assert precision.value == pytest.approx(np.linalg.inv(covariance), abs=1e-3)


def test_a_power_cone_of_many_rows():
    goods, utility = cp.Variable(4), cp.Variable()
    budget = cp.sum(goods) <= 1
    best = solved(cp.Maximize(utility), cp.PowConeND(goods, utility, WEIGHTS), budget)
    assert [best, budget.dual_value] == pytest.approx([np.prod(WEIGHTS**WEIGHTS)] * 2, rel=1e-5)


def test_the_largest_box_of_a_given_surface_is_a_cube():
    x, y, z = (cp.Variable(pos=True) for _ in range(3))
    volume = solved(cp.Maximize(x * y * z), x * y + y * z + z * x <= 12, gp=True)
    assert volume == pytest.approx(8)


@pytest.mark.parametrize(
    "build",
    [
        cone_models.kelly,
        cone_models.crra,
        cone_models.evar,
        cone_models.entropic_newsvendor,
        cone_models.robust_transport,
        cone_models.softmax,
        cone_models.entropy_pooling,
        cone_models.least_ellipsoid,
    ],
    ids=lambda build: build.__name__,
)
def test_a_model_is_solved_by_its_scenarios(build):
    model = build(200, 4, seed=1)
    value = model.solve(solver=vb.cvxpy_solver())
    assert model.status == "optimal"
    assert model.solver_stats.extra_stats["scenarios"] >= 200
    # The peers fail on some of these, so `check` verifies a solve of the whole program.
    data, _, inverse = model.get_problem_data(vb.cvxpy_solver(), solver_opts={})
    whole = vb.Problem(one_stage(data).first, offset=float(inverse[-1][cp.settings.OFFSET]))
    result = vb.solve(whole, decompose=False)
    assert vb.check(whole, result)
    assert value == pytest.approx(result.objective, rel=1e-6, abs=1e-7)


def test_the_worst_probabilities_within_a_distance():
    value = cone_models.robust_transport(600).solve(solver=vb.cvxpy_solver())
    assert value == pytest.approx(18.4188568, abs=2e-7)
