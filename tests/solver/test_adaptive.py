"""The adaptive rule's special paths and its weights, against Clarabel and NumPy."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import problems
from tests.support.assertions import assert_agrees_with_clarabel
from tests.support.internals import lifted, path_of
from vbdecomp._kernels.runtime import compiler, lanes, sweep
from vbdecomp._kernels.sparse import ldl
from vbdecomp._model.symmetric import unpack


@pytest.mark.parametrize("seed", range(4))
def test_scenarios_link_through_activities(seed):
    rng = np.random.default_rng(seed)
    wide = vb.Linear(np.eye(3), technology=rng.random((3, 60)), lower=rng.uniform(5, 9, (9, 3)))
    technology = np.tile(rng.random((2, 60)), (9, 1, 1))
    technology[:, 1] = rng.random((9, 1)) * (np.arange(60) < 2)
    partly_random = vb.Linear(rng.random((2, 3)), technology=technology, lower=1, upper=[50, 60])
    budget = vb.Linear(np.ones((1, 60)), upper=10)
    first = vb.Stage(rng.uniform(1, 2, 60), [budget], lower=0)
    problem = vb.Problem(first, vb.Stage([2, 3, 4], [wide, partly_random], lower=0))
    assert len(path_of(lifted(problem))._conic.forms[1].links) == 3 + 1 + 2
    assert_agrees_with_clarabel(problem)
    assert vb.solve(problem, start=vb.solve(problem)).iterations <= 3


def test_blas_takes_a_dense_first_stage_with_equations(monkeypatch):
    monkeypatch.setattr("vbdecomp._kkt.delays.SMALLEST_SCHUR", np.inf)
    rng = np.random.default_rng(0)
    size = 300
    rows = rng.random((3, size))
    balance = vb.Linear(rows, lower=rows.sum(axis=1), upper=rows.sum(axis=1))
    first = vb.Stage(rng.uniform(0.5, 1.5, size), [balance], lower=0)
    recourse = sp.hstack([sp.eye_array(size), np.full((size, 1), 0.01)])
    demand = vb.Linear(recourse, technology=sp.eye_array(size), lower=rng.uniform(0, 2, (3, size)))
    problem = vb.Problem(first, vb.Stage(rng.uniform(2, 4, size + 1), [demand], lower=0))
    assert path_of(problem)._system.first._structure.is_large
    assert_agrees_with_clarabel(problem)


@pytest.mark.parametrize("steps", [1, 2, 4, 50])
def test_without_a_spare_copy_the_result_describes_its_own_point(monkeypatch, steps):
    monkeypatch.setattr("vbdecomp._solver.adaptive.path.LARGEST_SPARE", 0)
    problem = problems.capacity_expansion(20)
    result = vb.solve(problem, max_iterations=steps)
    cost = problem.first.cost @ result.first_stage + result.scenario_costs.mean()
    assert result.objective == pytest.approx(cost, rel=1e-12)
    assert (result.status == "optimal") == (steps == 50)


def test_weights_are_the_leverage_of_mixed_cones():
    rng = np.random.default_rng(1)
    square = rng.standard_normal((4, 3, 3))
    lmi = vb.LMI((square + square.mT)[:3], np.eye(3), technology=(square + square.mT)[3:])
    rows = vb.Linear(rng.standard_normal((4, 3)), lower=-rng.uniform(1, 2, (8, 4)))
    problem = vb.Problem(vb.Stage([1], lower=0), vb.Stage([1, 1, 1], [rows, lmi], lower=-1))
    path = path_of(problem)
    path.start()
    path._system.reweigh(0.7)
    block, form = path._system.groups[0], path._conic.forms[1]
    matrix = np.zeros((form.height, form.width))
    matrix[form.rows, form.columns] = form.values.factor
    columns = matrix[:, :3].T

    def as_matrix(sides):
        whole = np.diag(np.r_[sides[:7], np.zeros(3)])
        whole[7:, 7:] = unpack(sides[7:])
        return whole

    for lane in range(8):
        root = np.linalg.inv(np.linalg.cholesky(as_matrix(block._point.s.array[0, :, lane])))
        scaled = np.array([(root @ as_matrix(column) @ root.T).ravel() for column in columns])
        basis = np.linalg.qr(scaled.T)[0].T.reshape(3, 10, 10)
        expected = (basis @ basis).sum(axis=0) + 3 / 10 * np.eye(10)
        found = as_matrix(block._weights.array[0, :, lane])
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_the_hybrid_barrier_takes_fewer_steps_on_repeated_rows():
    steps = np.zeros(2)
    for seed in range(3):
        problem = problems.redundant_rows(64, rows=4000, seed=seed)
        hybrid, plain = (
            vb.solve(problem, barrier=name, presolve=False) for name in ("hybrid", "logarithmic")
        )
        assert hybrid.objective == pytest.approx(plain.objective, rel=1e-7)
        steps += hybrid.iterations, plain.iterations
    assert steps[0] < 0.7 * steps[1]


def test_kernels_are_vector_code(monkeypatch):
    # Cached machine code cannot be inspected.
    monkeypatch.setattr(compiler, "_cache_root", lambda: None)
    fresh = sweep.Kernel(ldl.forward_leaves.__wrapped__)
    fresh._address(False, lanes.vector)
    assembly = fresh.dispatcher.inspect_asm(fresh.dispatcher.signatures[0])
    assert re.search(r"mulpd|fmul(\.2d|\s+v\d+\.2d|\s+z\d+\.d)", assembly)
