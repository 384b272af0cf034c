"""The solver inside other people's programs: threads, processes and global state."""

import os
import pickle
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import threadpoolctl

import vbdecomp as vb
from tests.support import problems
from tests.support.draws import draw
from tests.support.processes import python
from vbdecomp._base.threads import usable_threads
from vbdecomp._kernels.runtime import sweep

needs_two_threads = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="one core")


def bits(result):
    duals = result.second_duals
    arrays = result.first_stage, result.second_stage, duals.bounds, *duals.constraints
    return result.status, result.objective, result.iterations, [a.tobytes() for a in arrays]


@needs_two_threads
@pytest.mark.parametrize("family", [problems.network, problems.dense_ssdp])
def test_same_bits_for_any_thread_count(family, monkeypatch):
    problem, launches, launch = family(403), [], sweep._run_parallel
    monkeypatch.setattr(sweep, "_run_parallel", lambda *a: launches.append(launch(*a)))
    alone = vb.solve(problem, threads=1)
    assert alone.status == "optimal"
    assert not launches
    for threads in (2, 64):
        assert bits(vb.solve(problem, threads=threads)) == bits(alone)
    assert launches


def test_several_python_threads():
    models = [problems.network(200, side=6, seed=seed) for seed in range(3)] + [problems.truss(200)]
    expected = [bits(vb.solve(problem)) for problem in models]
    with ThreadPoolExecutor(4) as pool:
        assert [bits(result) for result in pool.map(vb.solve, models * 2)] == expected * 2


POOLS = """
import multiprocessing, vbdecomp as vb
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from tests.support.problems import network
problem = network(200, side=6)
expected = vb.solve(problem).objective
with ThreadPoolExecutor(3) as pool:
    assert [result.objective for result in pool.map(vb.solve, [problem] * 3)] == [expected] * 3
with ProcessPoolExecutor(2, multiprocessing.get_context({method!r})) as pool:
    print([result.objective == expected for result in pool.map(vb.solve, [problem] * 2)])
"""


@pytest.mark.parametrize(
    ("method", "layer"), [("fork", "default"), ("fork", "workqueue"), ("spawn", "default")]
)
def test_process_pools_after_a_threaded_solve(method, layer):
    if method == "fork" and not hasattr(os, "fork"):
        pytest.skip("no fork on this system")
    code = POOLS.format(method=method)
    assert python(code, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="3") == "[True, True]"


@pytest.mark.parametrize("seed", range(8))
def test_problems_and_results_pickle(seed):
    problem = draw(seed).problem
    copy, result = pickle.loads(pickle.dumps((problem, vb.solve(problem))))
    assert vb.check(copy, result)
    assert vb.solve(copy).objective == result.objective


@needs_two_threads
def test_default_threads_follow_numba_and_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1}, raising=False)
    saved = numba.get_num_threads()
    try:
        numba.set_num_threads(1)
        assert (usable_threads(None), usable_threads(2)) == (1, 2)
    finally:
        numba.set_num_threads(saved)
    assert usable_threads(None) == 2
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {3})
    assert usable_threads(None) == 1


def test_a_small_solve_starts_no_threads():
    code = """
import numba, vbdecomp as vb
vb.solve(vb.Problem(vb.Stage([1], lower=0)))
try:
    print(numba.threading_layer())
except ValueError:
    print("none")
"""
    assert python(code) == "none"


@pytest.mark.parametrize("most", [np.inf, 0.1])
def test_nothing_of_the_users_changes(most):
    rng = np.random.default_rng(0)
    arrays = [rng.uniform(1, 2, shape) for shape in [(900, 20), (900, 9, 20), (9, 2), (900, 9)]]
    cost, matrix, technology, demand = arrays

    def state():
        return (
            [(array.tobytes(), array.flags.writeable) for array in arrays],
            np.geterr(),
            np.get_printoptions(),
            pickle.dumps(np.random.get_state()),  # noqa: NPY002
            numba.get_num_threads(),
            numba.config.CACHE_DIR,
            [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
            signal.getsignal(signal.SIGINT),
            list(warnings.filters),
            dict(os.environ),
        )

    def solved():
        rows = vb.Linear(matrix, technology=technology, lower=100 * demand)
        second = vb.Stage(cost, [rows], lower=0, upper=most)
        problem = vb.Problem(vb.Stage([1, 1], lower=0, upper=1), second)
        pickled = pickle.dumps(problem)
        result = vb.solve(problem)
        assert pickle.dumps(problem) == pickled
        return result.status

    vb.solve(problems.network(200, side=6))  # Libraries that load on first use are in by now.
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        before = state()
        assert solved() == ("optimal" if most == np.inf else "infeasible")
        assert state() == before
