"""The paper's rules with quadratic costs and second-order cones, against planted optima."""

import numpy as np
import pytest
from scipy.optimize import minimize

import vbdecomp as vb
from tests.support.thread_ranks import solved_in_parts

LIGHT = vb.HybridBarrier(c1=1, c2=1)
BARRIERS = [vb.LogarithmicBarrier(), LIGHT, vb.VolumetricBarrier(c1=9, c2=9)]


def planted(seed, K=4):
    """A problem built around a point and duals that meet the optimality conditions; its optimum,
    and the duals of each scenario's first cones. Only the quadratic cost holds the last variable
    of each stage."""
    rng = np.random.default_rng(seed)
    m1, m2, draws = 3, 7, (K,) * (seed % 2)
    u, v, p = rng.normal(size=m1), rng.normal(size=(K, m2)), rng.dirichlet(np.full(K, 5))
    pull, cost, sign = np.zeros(m1), np.zeros((K, m2)), -1 if seed % 3 == 2 else 1

    def rows(slack, dual, is_equation=False):
        """W, T and the constant that give this slack; the costs take the dual's price."""
        W, T = (rng.normal(size=(*draws, slack.shape[1], m)) for m in (m2, m1))
        W[..., -1] *= is_equation
        T[..., -1] *= is_equation
        cost[:] += (dual[:, None] @ W)[:, 0]
        pull[:] += p @ (dual[:, None] @ T)[:, 0]
        return W, T, slack - (W @ v[..., None])[..., 0] - T @ u

    axis = rng.normal(size=(K, 3))
    axis /= np.linalg.norm(axis, axis=1, keepdims=True)
    one, idle = np.ones((K, 1)), np.tile([2, 1, 1, 0.5, 0.0], (K, 1))
    dual = np.c_[one, -axis, 0 * one]
    W, T, constant = rows(np.c_[one, axis, one], dual)
    constraints = [vb.SOC(W, constant, technology=T, sizes=[4, 1])]
    W, T, constant = rows(one * [1, 0, 0], one * [0, 0, 1])
    W, T = (table.swapaxes(-1, -2)[..., [[0, 1], [1, 2]]] for table in (W, T))
    constraints.append(vb.LMI(W, constant[:, [[0, 1], [1, 2]]], technology=T))
    W, T, constant = rows(idle, 0 * idle)
    constraints.append(vb.SOC(W, constant, technology=T, sizes=[2, 3]))
    W, T, constant = rows(one * [0, 1], one * [1, 0])
    constraints.append(vb.Linear(W, technology=T, lower=-constant))
    if seed % 4 < 2:
        W, T, constant = rows(0 * one, one, is_equation=True)
        constraints.append(vb.Linear(W, technology=T, lower=-constant, upper=-constant))
    P, Q = (R @ R.swapaxes(-1, -2) for R in map(rng.standard_normal, [(m1, 2), (*draws, m2, 4)]))
    cost -= (Q @ v[..., None])[..., 0]
    pull -= P @ u
    ball = vb.SOC(np.eye(3, k=-1), np.r_[2, -u[:2]])
    first = vb.Stage(sign * pull, [ball], quadratic=sign * P)
    second = vb.Stage(sign * cost, constraints, quadratic=sign * Q)
    optimum = (pull + P @ u / 2) @ u + p @ ((cost + (Q @ v[..., None])[..., 0] / 2) * v).sum(axis=1)
    problem = vb.Problem(first, second, p, sense="min" if sign > 0 else "max")
    return problem, sign * optimum, sign * p[:, None] * dual


def assert_solved(problem, optimum, step="long", barrier=LIGHT):
    result = vb.solve(problem, step=step, barrier=barrier)
    assert result.status == "optimal", result.message
    assert [result.objective, result.bound] == pytest.approx([optimum] * 2, rel=1e-7, abs=1e-7)
    return result


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_optimum_and_its_duals(seed):
    problem, optimum, dual = planted(seed)
    result = assert_solved(problem, optimum, barrier=BARRIERS[seed // 4])
    assert result.second_duals.constraints[0] == pytest.approx(dual, abs=1e-3)
    verdict = vb.check(problem, result, tol=1e-7)
    assert verdict, verdict.message


@pytest.mark.parametrize("barrier", BARRIERS)
def test_short_steps(barrier):
    assert_solved(*planted(1, K=2)[:2], vb.ShortStep(gamma=0.8), barrier)


def test_ranks_agree_even_if_one_has_no_scenario():
    problem, optimum, _ = planted(1)
    results = solved_in_parts(problem, [[0], [], [1, 2, 3]], LIGHT, vb.LongStep())
    assert len({(r.status, r.objective, r.bound, *r.first_stage) for r in results}) == 1
    assert results[0].status == "optimal"
    assert results[0].objective == pytest.approx(optimum, rel=1e-7)


def tracking(limit):
    """Free states x1 = u + w and x2 = x1 + a + w, with an input a of at most `limit`."""
    w = np.array([[-3.0, -3], [1, 1]])
    dynamics = vb.Linear([[1, 0, 0], [-1, 1, -1]], technology=[[-1], [0]], lower=w, upper=w)
    upper = np.array([np.inf, np.inf, limit])
    second = vb.Stage(np.zeros(3), [dynamics], lower=-upper, upper=upper, quadratic=np.eye(3))
    return vb.Problem(vb.Stage([0]), second)


BOX = vb.Stage([1], lower=0, upper=1)
FAR = vb.Stage([-1], lower=0, quadratic=[[1e-8]])
COPY = vb.Linear([[1]], technology=[[-1]], lower=0, upper=0)
BY_HAND = {
    # a = -x2 = -(u + 2w)/2, and then u = 4/3.
    "no inequality": (tracking(np.inf), 37 / 6),
    # a = 1 and -1, and then u = 3/2.
    "free states and boxed inputs": (tracking(1), 29 / 4),
    "a far minimum in the first stage": (vb.Problem(FAR, BOX), -5e7),
    "a far minimum in the recourse": (vb.Problem(BOX, FAR), -5e7),
    "a far minimum through an equation": (
        vb.Problem(vb.Stage([0]), vb.Stage([-1], [COPY], lower=0, quadratic=[[1e-8]])),
        -5e7,
    ),
    "one stage": (vb.Problem(vb.Stage([1, -2], quadratic=[[2, 0], [0, 1]])), -2.25),
    "a probability of zero": (
        vb.Problem(BOX, vb.Stage([[2], [4]], quadratic=[[1]]), [1, 0]),
        -2,
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
@pytest.mark.parametrize("barrier", BARRIERS[:2])
def test_variables_that_only_the_cost_holds(name, barrier):
    assert_solved(*BY_HAND[name], barrier=barrier)


FLAT = vb.Stage([0, 0], quadratic=[[1, 1], [1, 1]])


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (FLAT, BOX, "3.*first-stage.*no quadratic cost"),
        (BOX, vb.Stage([0, 0], quadratic=[np.eye(2), np.ones((2, 2))]), "3.*scenario 1.*quadratic"),
        (BOX, vb.Stage([0, 0], lower=0, quadratic=np.diag([1, 0])), "2.*scenario 0"),
        (BOX, vb.Stage([1], [vb.SOC([[1], [1], [0]])]), "1.*no room"),
    ],
)
def test_a_failed_assumption_is_named(first, second, words):
    with pytest.raises(vb.InputError, match=f"Assumption {words}"):
        vb.solve(vb.Problem(first, second), step="long")


@pytest.mark.parametrize(
    ("second", "status"),
    [
        (vb.Stage([1], [vb.SOC([[0], [1]], [1, 0])], lower=2, quadratic=[[1]]), "infeasible"),
        (vb.Stage([-2, 1], [vb.SOC(np.eye(2))]), "unbounded"),
        (vb.Stage([-1, -1], lower=0, quadratic=np.diag([1, 0])), "unbounded"),
        (vb.Stage([1, -1], quadratic=np.ones((2, 2))), "unbounded"),
    ],
)
def test_no_optimum_is_a_status(second, status):
    problem = vb.Problem(BOX, second)
    result = vb.solve(problem, step="long")
    assert result.status == status
    assert vb.check(problem, result)


def differences(function, point, step=1e-5):
    steps = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in steps]) / (2 * step)


def with_cones():
    rng = np.random.default_rng(0)
    W, T, R = rng.normal(size=(7, 3)), rng.normal(size=(7, 2)), rng.normal(size=(3, 2))
    cones = vb.SOC(W, [3, 1, 0, 1, 2, 1, 2], technology=T, sizes=[4, 2, 1])
    return vb.Stage([1, -1, 0.5], [cones], lower=-1, upper=1, quadratic=R @ R.T), R @ R.T


@pytest.mark.parametrize("barrier", BARRIERS)
def test_the_barriers_derivatives_are_those_of_its_value(barrier):
    stage, point = with_cones()[0], np.array([0.1, -0.1, 0.2, 0.1, -0.2])

    def at(point):
        return barrier.evaluate(stage, point[2:], point[:2])

    assert at(point).gradient == pytest.approx(differences(lambda p: at(p).value, point), abs=1e-7)
    assert at(point).hessian == pytest.approx(
        differences(lambda p: at(p).gradient, point), abs=1e-6
    )


def test_the_opposite_cone_is_outside():
    with pytest.raises(vb.InputError, match="strictly inside"):
        LIGHT.evaluate(vb.Stage([0, 0], [vb.SOC(np.eye(2))]), [-2, 1])


def test_eta_is_the_minimum_of_the_cost_and_the_barrier():
    (second, Q), P, y, mu = with_cones(), np.array([[2, 1], [1, 3]]), np.array([0.1, -0.1]), 0.7
    first = vb.Stage([1, 2], [vb.SOC(np.eye(3, 2, -1), [1, 0, 0])], quadratic=P)

    def subproblem(x):
        try:
            return second.cost @ x + x @ Q @ x / 2 + mu * LIGHT.evaluate(second, x, y).value
        except vb.InputError:
            return np.inf

    def at(y):
        return vb.eta(vb.Problem(first, second), mu, y, barrier=LIGHT)

    rho = minimize(subproblem, np.zeros(3), method="Nelder-Mead", tol=1e-5).fun
    found, own = at(y), first.cost @ y + y @ P @ y / 2 + mu * LIGHT.evaluate(first, y).value
    assert found.value == pytest.approx(own + rho, abs=1e-8)
    assert found.gradient == pytest.approx(differences(lambda y: at(y).value, y), abs=1e-6)
    assert found.hessian == pytest.approx(differences(lambda y: at(y).gradient, y), abs=1e-4)
