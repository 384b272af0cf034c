"""The paper's rules on problems with equations and fixed variables."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import public
from tests.support.extensive import clarabel_solve
from tests.support.markers import needs_public
from tests.support.thread_ranks import solved_in_parts

LIGHT = vb.HybridBarrier(c1=1, c2=1)


def assert_solved(problem, expected=None, step="long", barrier=LIGHT):
    result = vb.solve(problem, step=step, barrier=barrier)
    assert result.status == "optimal", result.message
    expected = clarabel_solve(problem, 1e-9).objective if expected is None else expected
    assert result.objective == pytest.approx(expected, rel=1e-7, abs=1e-7)
    verdict = vb.check(problem, result, tol=1e-7)
    assert verdict, verdict.message


def equal(matrix, side, technology=None):
    return vb.Linear(matrix, technology=technology, lower=side, upper=side)


@pytest.mark.parametrize("barrier", ["logarithmic", "hybrid", vb.VolumetricBarrier(c1=9, c2=9)])
def test_the_papers_primal_form(barrier):
    rng = np.random.default_rng(0)
    C, A, D, T, W = (
        square @ square.swapaxes(-1, -2)
        for square in (rng.normal(size=(*n, 3, 3)) for n in [(), (2,), (4,), (4, 2), (2,)])
    )
    b, d = np.einsum("iaa->i", A), np.einsum("kjaa->kj", T + W)
    assert_solved(vb.ssdp_primal(C, A, b, D, T, W, d), barrier=barrier)


@needs_public("smps")
@pytest.mark.parametrize("name", ["lands", "baa99", "chem", "farmer_pysp"])
def test_public_problem(name):
    (entry,) = (item for item in public.entries() if (item.format, item.name) == ("smps", name))
    assert_solved(entry.read(), entry.objective)


def with_equations(seed):
    """Redundant and induced equations, fixed variables, and rows that only some scenarios have."""
    rng = np.random.default_rng(seed)
    K, m1, m2 = 5, rng.integers(2, 7), rng.integers(1, 6)
    u, v = rng.normal(size=m1), rng.normal(size=(K, m2))

    def sparse(*shape):
        return rng.normal(size=shape) * (rng.random(shape) < 0.7)

    def around(values, tight):
        room = rng.uniform(0.5, 2, (2, *values.shape)) * (rng.random(values.shape) > tight)
        return {"lower": values - room[0], "upper": values + room[1]}

    A = sparse(rng.integers(3), m1)
    A = np.vstack([A, A.sum(axis=0)])
    first = vb.Stage(rng.normal(size=m1), [equal(A, A @ u)], **around(u, 0.1))
    count = K if seed % 2 else 1
    W, T = sparse(count, 2, m2), sparse(count, 2, m1)
    W, T = (np.concatenate([t, t.sum(axis=1, keepdims=True) / 3], axis=1) for t in (W, T))
    T[0, 2] += sparse(m1) * (seed % 3 == 0)
    rows = around((W @ v[..., None])[..., 0] + T @ u, rng.choice([0.5, 1]))
    rows["upper"][(rows["lower"] < rows["upper"]) & (rng.random((K, 3)) < 0.3)] = np.inf
    W, T = (t if seed % 2 else t[0] for t in (W, T))
    constraints = [vb.Linear(W, technology=T, **rows)]
    if seed % 4 == 0:
        B = sparse(m2, 2, 2)
        B = B + B.swapaxes(1, 2)
        constraints.append(vb.LMI(B, np.eye(2) - np.tensordot(v, B, 1)))
    second = vb.Stage(rng.normal(size=(K, m2)), constraints, **around(v, 0.1))
    return vb.Problem(first, second, rng.dirichlet(np.ones(K)), sense=rng.choice(["min", "max"]))


@pytest.mark.parametrize("seed", range(24))
def test_random_equations(seed):
    assert_solved(with_equations(seed))


def induced():
    """Only the last scenario's equations hold y, to y1 = y2 + 1; the others' repeat themselves."""
    technology = np.array([[[1, 0], [1, 0]]] * 2 + [[[1, 0], [0, 1]]])
    rows = equal([[1, -1], [1, -1]], [[2, 2], [4, 4], [3, 2]], technology)
    return vb.Problem(vb.Stage([1, 2], lower=0, upper=5), vb.Stage([4, 1], [rows], lower=0))


def test_short_steps():
    assert_solved(induced(), step=vb.ShortStep(gamma=0.8))


def test_ranks_share_the_equations_that_scenarios_induce():
    results = solved_in_parts(induced(), [[0], [], [1, 2]], LIGHT, vb.LongStep())
    assert len({(r.status, r.objective, r.bound, *r.first_stage) for r in results}) == 1
    assert results[0].status == "optimal"
    assert results[0].objective == pytest.approx(clarabel_solve(induced()).objective, rel=1e-7)


def test_y0_and_watch_are_in_the_users_variables():
    seen = []
    assert_solved(induced(), step=vb.LongStep(y0=[3, 2], watch=seen.append))
    assert seen[0].y == pytest.approx([3, 2])
    assert all(point.dy[0] == pytest.approx(point.dy[1]) for point in seen)
    with pytest.raises(vb.InputError, match=r"y0: .* equations"):
        vb.solve(induced(), step=vb.LongStep(y0=[3, 3]))


def test_eta_is_that_of_the_problem_with_its_equations_solved_by_hand():
    # y = (w + 1, w), x = (v + d - y1, v), and the fixed third variable is gone.
    d = np.array([[2.0], [4.0]])
    first = vb.Stage([1, 2], [equal([[1, -1]], 1)], lower=[-np.inf, 0], upper=[5, np.inf])
    rows = equal([[1, -1, 0]], d, [[1, 0]])
    second = vb.Stage([4, 1, 1], [rows], lower=[0, 0, 7], upper=[np.inf, np.inf, 7])
    shortage = vb.Linear([[1]], technology=[[-1]], lower=1 - d)
    by_hand = vb.Problem(vb.Stage([3 - 4], lower=0, upper=4), vb.Stage([5], [shortage], lower=0))
    found = vb.eta(vb.Problem(first, second), 0.1, [3, 2], barrier=LIGHT)
    expected = vb.eta(by_hand, 0.1, [2], barrier=LIGHT)
    assert found.value == pytest.approx(expected.value + 1 + 4 * (d.mean() - 1) + 7)
    assert found.gradient == pytest.approx(np.full(2, expected.gradient[0] / 2))
    assert found.hessian == pytest.approx(np.full((2, 2), expected.hessian[0, 0] / 4))


BOX = vb.Stage([1], lower=0, upper=9)
SETTLED = {
    "nothing is free": (vb.Stage([1], lower=2, upper=2), vb.Stage([3], [equal([[2]], 1, [[1]])])),
    "an equation holds a bound tight": (BOX, vb.Stage([1, 1], [equal([[3, 0]], 0)], lower=0)),
    "a scenario fixes y": (BOX, vb.Stage([1], [equal([[0]], 4, [[2]])], lower=[[1], [2]])),
}
CONTRADICTORY = {
    "in the first stage": (vb.Stage([1], [equal([[1], [2]], [1, 3])]), BOX),
    "in a scenario": (BOX, vb.Stage([1], [equal([[1], [2]], [[1, 2], [1, 3]])])),
    "between scenarios": (BOX, vb.Stage([1], [equal([[0]], [[1], [2]], [[1]])], lower=0)),
    "with a bound": (BOX, vb.Stage([1], [equal([[1]], -1)], lower=0)),
}


@pytest.mark.parametrize("name", SETTLED)
def test_equations_that_leave_no_freedom(name):
    assert_solved(vb.Problem(*SETTLED[name]))


@pytest.mark.parametrize("name", CONTRADICTORY)
def test_contradictory_equations_are_proved_infeasible(name):
    problem = vb.Problem(*CONTRADICTORY[name])
    result = vb.solve(problem, step="long")
    assert result.status == "infeasible"
    assert vb.check(problem, result)
