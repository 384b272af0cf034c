"""Sums of squares that are far from one, in the cone that modelling tools write for them."""

import cvxpy as cp
import numpy as np
import pytest

import vbdecomp as vb

SLOPE = np.array([2.0, -3, 6])
BALLS = {
    "sum_squares": lambda x, r: [cp.sum_squares(x) <= r**2],
    "square": lambda x, r: [cp.sum(cp.square(x)) <= r**2],
    "quad_form": lambda x, r: [cp.quad_form(x, 9 * np.eye(3)) <= 9 * r**2],
    "in parts": lambda x, r: [cp.sum_squares(x[:2]) + cp.square(x[2]) <= r**2],
}


@pytest.mark.parametrize("radius", [1e-5, 1e4, 1e7])
@pytest.mark.parametrize("name", BALLS)
def test_a_ball_of_any_radius_takes_few_steps(name, radius):
    x = cp.Variable(3)
    model = cp.Problem(cp.Maximize(SLOPE @ x / radius), BALLS[name](x, radius))
    assert model.solve(solver=vb.cvxpy_solver()) == pytest.approx(7, rel=1e-7)
    assert model.solver_stats.num_iters <= 15
    price = 3.5 / radius**2 / (9 if name == "quad_form" else 1)
    assert model.constraints[0].dual_value == pytest.approx(price, rel=1e-3)


def test_a_large_square_that_is_minimised():
    x, t = cp.Variable(3), cp.Variable()
    model = cp.Problem(cp.Minimize(t), [cp.sum_squares(x) <= t, SLOPE @ x >= 7e6])
    assert model.solve(solver=vb.cvxpy_solver()) == pytest.approx(1e12, rel=1e-6)


def test_in_scenarios_with_a_warm_start_and_a_certificate():
    def problem(radii, least=-np.inf):
        cone = vb.SOC([[1, 0], [1, 0], [0, 2]], [1, -1, 0])
        upper = np.c_[radii**2, np.full(len(radii), np.inf)]
        return vb.Problem(
            vb.Stage([1], lower=0), vb.Stage([0, -1], [cone], lower=[0, least], upper=upper)
        )

    radii = np.linspace(1e4, 3e4, 9)
    cold = vb.solve(problem(radii))
    assert cold.second_stage[:, 1] == pytest.approx(radii, rel=1e-6)
    assert vb.check(problem(radii), cold).ok
    assert vb.solve(problem(radii), start=cold).iterations < cold.iterations
    impossible = vb.solve(problem(radii, 2e4))
    assert impossible.status == "infeasible"
    assert vb.check(problem(radii, 2e4), impossible).ok
