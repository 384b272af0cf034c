"""The paper's long and short steps: their answers, its lemmas, and its assumptions."""

from itertools import pairwise

import numpy as np
import pytest

import vbdecomp as vb
from examples.farmer import farmer
from tests.support import problems
from tests.support.extensive import clarabel_solve
from tests.support.problems import small
from vbdecomp._model.symmetric import multiplicity, pack

every_barrier = pytest.mark.parametrize("barrier", ["logarithmic", "hybrid", "volumetric"])
QUADRATIC = 2 - np.sqrt(3)


def assert_solved(problem, result, tol):
    assert result.status == "optimal", result.message
    expected = clarabel_solve(problem, 1e-9).objective
    assert result.objective == pytest.approx(expected, rel=tol + 2e-8, abs=tol + 2e-8)
    assert_certified(problem, result, tol)


def assert_certified(problem, result, tol):
    """Check the result's point and duals on the problem's own data, one scenario at a time."""
    sign, y = (1 if problem.sense == "min" else -1), result.first_stage
    stages = [(problem.first, 1.0, y, result.first_duals)]
    for k, weight in enumerate(problem.probabilities):
        if isinstance(problem.second, vb.Stage):
            stage, (bounds, rest) = problem.second._take([k]), vars(result.second_duals).values()
            duals = type(result.first_duals)(bounds[k], [item[k] for item in rest])
        else:
            stage, duals = problem.second[k], result.second_duals[k]
        stages.append((stage, weight, result.second_stage[k], duals))
    bound, pull, residuals = problem.offset, 0.0, []

    def sides(owner, activity, multipliers):
        lower, upper = owner.lower.ravel(), owner.upper.ravel()
        assert (lower < activity).all() and (activity < upper).all()
        used = multipliers != 0
        return multipliers[used] @ np.where(sign * multipliers > 0, lower, upper)[used]

    for stage, weight, x, duals in stages:
        bound += sides(stage, x, duals.bounds)
        residual = weight * stage.cost.ravel() - duals.bounds
        for item, dual in zip(stage.constraints, duals.constraints, strict=True):
            own = item._matrix.sparse()
            linked = item._technology.sparse() if item._technology else np.zeros((1, len(y)))
            if isinstance(item, vb.Linear):
                bound += sides(item, own @ x + linked @ y, dual)
            else:
                slack = np.zeros_like(dual)
                slack[np.tril_indices(item.order)] = own @ x + linked @ y + item._constant.ravel()
                assert np.linalg.eigvalsh(slack)[0] > -1e-14 * abs(slack).max()
                assert np.linalg.eigvalsh(sign * dual)[0] > -1e-14 * abs(dual).max()
                dual = pack(dual) * multiplicity(item.order)
                bound -= dual @ item._constant.ravel()
            residual -= own.T @ dual
            pull += linked.T @ dual if item._technology else 0.0
        residuals.append(residual)
    residuals[0] -= pull
    for residual, (stage, weight, _, _) in zip(residuals, stages, strict=True):
        scale = weight * (1 + abs(stage.cost).max(initial=0))
        assert abs(residual).max(initial=0) <= (result.residuals.dual + 1e-13) * scale
    assert result.bound == pytest.approx(bound, rel=1e-11, abs=1e-11)
    assert max(result.residuals.dual, result.residuals.gap) <= tol
    assert abs(result.objective - bound) <= tol * max(1, abs(result.objective))


@every_barrier
@pytest.mark.parametrize(("K", "seed"), [(3, 0), (20, 1), (200, 2)])
def test_long_steps_solve_dense_ssdps(barrier, K, seed):
    problem = small(K, seed)
    assert_solved(problem, vb.solve(problem, step="long", barrier=barrier, tol=1e-7), 1e-7)


def test_long_volumetric_steps_solve_the_farmer():
    result = vb.solve(farmer(), step="long", barrier="volumetric", tol=1e-7)
    assert result.objective == pytest.approx(108_390, rel=1e-7)
    assert result.first_stage == pytest.approx([170, 80, 250], abs=1e-3)
    assert_solved(farmer(), result, 1e-7)


def mixed_problem(seed):
    """Bounds, ranges and several LMIs in each stage, with sides that only some scenarios have."""
    rng = np.random.default_rng(seed)
    K, (m1, m2), sense = 11, rng.integers(1, 4, 2), ["min", "max"][seed % 2]

    def symmetric(*shape):
        square = rng.standard_normal((*shape, shape[-1]))
        return square + square.swapaxes(-1, -2)

    first = vb.Stage(
        rng.standard_normal(m1), [vb.LMI(symmetric(m1, 2), np.eye(2))], lower=-2, upper=3
    )
    upper = np.where(rng.random((K, 2)) < 0.3, np.inf, 2.0)
    constraints = [
        vb.LMI(symmetric(K, m2, 3), 3 * np.eye(3), technology=symmetric(m1, 3)),
        vb.Linear(
            rng.standard_normal((2, m2)), technology=rng.random((2, m1)), lower=-1, upper=upper
        ),
        vb.LMI(symmetric(m2, 2), rng.uniform(1, 2, (K, 1, 1)) * np.eye(2)),
    ]
    second = vb.Stage(rng.standard_normal((K, m2)), constraints, lower=-3, upper=4)
    return vb.Problem(first, second, rng.dirichlet(np.ones(K)), sense=sense, offset=seed)


@pytest.mark.parametrize("seed", range(6))
def test_mixed_cones_and_both_senses(seed):
    problem = mixed_problem(seed)
    barrier = vb.HybridBarrier(c1=4, c2=4) if seed < 4 else "logarithmic"
    assert_solved(problem, vb.solve(problem, step="long", barrier=barrier), 1e-8)


def shortage(size, demand):
    rows = vb.Linear(np.ones((1, size)), technology=[[1]], lower=demand)
    return vb.Stage(np.arange(2, 2 + size), [rows], lower=0)


ODD_SHAPES = {
    "no second stage": vb.Problem(vb.Stage([1, -2], lower=0, upper=1)),
    "stages of two sizes": vb.Problem(
        vb.Stage([1], lower=0), [shortage(1, 3), shortage(2, 5), shortage(1, 4)]
    ),
    "free first stage": vb.Problem(vb.Stage([1]), shortage(2, [[3], [5], [4]])),
    "no recourse variables": vb.Problem(
        vb.Stage([1]),
        vb.Stage([], [vb.Linear(np.zeros((1, 0)), technology=[[1]], lower=[[1], [2]])]),
    ),
    "no first-stage variables": vb.Problem(vb.Stage([]), vb.Stage([[1], [2]], lower=1)),
    "no costs": vb.Problem(vb.Stage([0], lower=0, upper=1), vb.Stage([0], lower=0, upper=1)),
    "thin interior": vb.Problem(vb.Stage([1], lower=5, upper=5.00001), shortage(1, 7)),
    "unscaled": problems.newsvendor(4),
}


@pytest.mark.parametrize("name", ODD_SHAPES)
def test_odd_shapes(name):
    assert_solved(ODD_SHAPES[name], vb.solve(ODD_SHAPES[name], step="long"), 1e-8)


def test_small_costs_are_not_mistaken_for_a_small_error():
    result = vb.solve(vb.Problem(vb.Stage([1e-12, -1e-12], lower=1, upper=2)), step="long")
    assert result.first_stage == pytest.approx([1, 2], abs=1e-6)


@every_barrier
def test_the_cones_give_the_same_iterates_on_diagonal_data(barrier):
    rng = np.random.default_rng(0)
    A, W, T = rng.standard_normal((2, 4)), rng.standard_normal((3, 2, 4)), rng.random((3, 2, 4))
    b, d = A.sum(axis=1) + W.sum(axis=2).mean(axis=0), T.sum(axis=2)
    recourse = vb.Linear(T.swapaxes(1, 2), technology=W.swapaxes(1, 2), lower=-1)
    rows = vb.Problem(vb.Stage(b, [vb.Linear(A.T, lower=-1)]), vb.Stage(d, [recourse]))
    A, W, T = (table[..., None] * np.eye(4) for table in (A, W, T))
    blocks = vb.ssdp(b, A, -np.eye(4), d, W, T, -np.eye(4))
    runs = [], []
    for problem, seen in zip((rows, blocks), runs, strict=True):
        rule = vb.LongStep(y0=[0, 0], mu0=1e-2, watch=seen.append)
        vb.solve(problem, step=rule, barrier=barrier, tol=1e-5, max_iterations=300)
    assert len(runs[0]) == len(runs[1]) > 20
    for left, right in zip(*runs, strict=True):
        assert left.mu == right.mu
        assert left.y == pytest.approx(right.y, abs=1e-9)
        assert left.delta == pytest.approx(right.delta, rel=1e-6, abs=1e-6)


def lemma_4(seen, history):
    """The slack in (i) at each full step and in (ii) at each damped one; negative if it fails."""
    steps = [(old, new) for old, new in pairwise(seen) if old.mu == new.mu]
    quadratic, descent = [], []
    for (old, new), record in zip(steps, history, strict=True):
        assert (record.mu, record.delta) == (old.mu, old.delta)
        assert new.y == pytest.approx(old.y + record.theta * old.dy, abs=1e-14)
        if record.theta == 1:
            assert old.delta < QUADRATIC
            quadratic.append((old.delta / (1 - old.delta)) ** 2 - new.delta)
        else:
            assert record.theta == 1 / (1 + old.delta)
            descent.append((old.eta - new.eta) / old.mu - (old.delta - np.log1p(old.delta)))
    return quadratic, descent


def test_short_steps_obey_lemmas_4_and_5(capsys):
    problem, seen = problems.dense_ssdp(2, 2, 2, 2, 2), []
    rule = vb.ShortStep(watch=seen.append)
    result = vb.solve(problem, step=rule, barrier="volumetric", tol=1e-4, verbose=True)
    assert_solved(problem, result, 1e-4)
    quadratic, descent = lemma_4(seen, result.history)
    assert len(quadratic) > 1000 and min(quadratic) >= 0
    assert len(descent) > 0 and min(descent) >= 0

    cuts = [(old, new) for old, new in pairwise(seen) if old.mu != new.mu]
    gamma = 1 - 0.1 / np.sqrt((2 * 225 * np.sqrt(2) + 2 * 450 * 2**3) * (1 + 2))
    assert np.array([new.mu / old.mu for old, new in cuts]) == pytest.approx(gamma, abs=1e-14)
    assert max(old.delta for old, _ in cuts) <= QUADRATIC / 2
    assert max(new.delta for _, new in cuts) <= QUADRATIC
    forecast = capsys.readouterr().err.split("expect about ")[1].split()[0]
    assert int(forecast.replace(",", "")) == pytest.approx(len(cuts), rel=0.25)


@every_barrier
def test_long_steps_obey_lemma_4(barrier):
    problem, seen = small(3), []
    # Below this tolerance, differences of eta / mu are lost in rounding.
    result = vb.solve(problem, step=vb.LongStep(watch=seen.append), barrier=barrier, tol=1e-5)
    assert min(lemma_4(seen, result.history)[1]) >= 0
    assert all(old.delta <= 1 / 6 for old, new in pairwise(seen) if old.mu != new.mu)
    near = [point for point in seen if point.delta < QUADRATIC]
    assert len(near) >= 5
    for mu, y, _, dy, delta in near:
        _, gradient, hessian = vb.eta(problem, mu, y + dy, barrier=barrier)
        after = np.sqrt(gradient @ np.linalg.solve(hessian, gradient) / mu)
        assert after <= (delta / (1 - delta)) ** 2 + 1e-7


def unseen_wall():
    """The scenario's second row, y <= 1, hardly involves x: the data of Proposition 5."""
    rows = vb.Linear([[1], [1e-3]], technology=[[0], [-1]], lower=[0, -1])
    return vb.Problem(vb.Stage([-1], lower=0, upper=10), vb.Stage([1], [rows]))


def test_lemma_4_fails_where_the_recourse_barely_touches_a_constraint():
    problem, seen = unseen_wall(), []
    rule = vb.LongStep(y0=[0.5], mu0=1e-6, watch=seen.append)
    result = vb.solve(problem, step=rule, barrier="volumetric", tol=1e-6)
    assert_solved(problem, result, 1e-6)
    shortened = [item.delta for item in result.history if item.theta < 1 / (1 + item.delta)]
    mu, y, before, dy, delta = next(point for point in seen if point.delta in shortened)
    assert vb.eta(problem, mu, y + dy / (1 + delta), barrier="volumetric").value > before

    seen.clear()
    result = vb.solve(problem, step=rule, barrier="hybrid", tol=1e-6)
    assert min(lemma_4(seen, result.history)[1]) >= 0


def test_a_row_without_recourse_stops_the_volumetric_barrier_but_not_the_hybrid():
    rows = vb.Linear([[1], [0]], technology=[[0], [-1]], lower=[0, -1])
    problem = vb.Problem(vb.Stage([-1], lower=0, upper=10), vb.Stage([1], [rows]))
    result = vb.solve(problem, step="long", barrier="volumetric")
    assert result.status != "optimal" and "hybrid" in result.message
    assert_solved(problem, vb.solve(problem, step="long"), 1e-8)


def test_the_papers_hessian_understates_delta():
    problem, first = small(3), {}
    y0 = vb.solve(problem, step="long", barrier="logarithmic", max_iterations=1).first_stage
    for hessian in ("schur", "paper"):
        rule = vb.LongStep(y0=y0, mu0=1e-7, hessian=hessian)
        result = vb.solve(problem, step=rule, barrier="volumetric", max_iterations=1)
        _, gradient, matrix = vb.eta(problem, 1e-7, y0, barrier="volumetric", hessian=hessian)
        first[hessian] = result.history[0].delta
        assert first[hessian] ** 2 == pytest.approx(
            gradient @ np.linalg.solve(matrix, gradient) / 1e-7
        )
    assert first["paper"] < first["schur"] / 2


def test_the_papers_hessian_takes_more_steps():
    schur, paper = (
        vb.solve(small(3), step=vb.LongStep(hessian=hessian), barrier="volumetric", tol=1e-3)
        for hessian in ("schur", "paper")
    )
    assert_solved(small(3), paper, 1e-3)
    assert paper.iterations > 2 * schur.iterations


def test_parameters_are_obeyed():
    rule = vb.LongStep(gamma=0.5, beta=0.05, theta=0.25, mu0=2, epsilon=1e-2)
    barrier = vb.LogarithmicBarrier(c1=2, c2=3)
    result = vb.solve(small(3), step=rule, barrier=barrier)
    assert {record.mu for record in result.history} == {2 * 0.5**i for i in range(8)}
    assert {record.theta for record in result.history} == {0.25}
    assert 0.05 < min(record.delta for record in result.history) < 0.1
    assert result.status == "inaccurate" and "epsilon" in result.message
    on_path = 2 * 0.5**7 * (2 * 3 + 3 * 3 * 3)
    assert result.objective - result.bound == pytest.approx(on_path, rel=0.02)


def test_an_unreachable_tolerance_returns_the_best_point():
    result = vb.solve(small(3), step="long", barrier="logarithmic", tol=1e-30)
    assert result.status == "inaccurate"
    assert_certified(small(3), result, 1e-9)


def test_threads_change_no_bit():
    problem = problems.dense_ssdp(48, 3, 8, 3, 6)
    options = {"step": "long", "barrier": "logarithmic", "max_iterations": 5}
    one, two = (vb.solve(problem, threads=count, **options) for count in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)
    assert np.array_equal(one.second_stage, two.second_stage)
