"""Solves that end early, and problems too large to start."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import problems
from tests.support.assertions import assert_reports_its_own_point
from tests.support.hard_models import farmer
from vbdecomp._base import memory
from vbdecomp._solver.adaptive import AdaptiveStep
from vbdecomp._solver.algorithm import Breakdown

FARMER = farmer()[0]


@pytest.mark.parametrize("limit", [0, 1, 4])
def test_iteration_limit(limit):
    result = vb.solve(FARMER, max_iterations=limit)
    assert (result.status, result.iterations) == ("iteration_limit", limit)
    assert_reports_its_own_point(FARMER, result)
    assert not vb.check(FARMER, result)


@pytest.mark.parametrize("step", ["long", "short"])
def test_the_papers_rules_may_take_no_step(step):
    result = vb.solve(FARMER, step=step, max_iterations=0)
    assert (result.status, result.iterations) == ("iteration_limit", 0)
    assert_reports_its_own_point(FARMER, result)


def test_a_limit_that_is_just_enough():
    assert vb.solve(FARMER, max_iterations=vb.solve(FARMER).iterations).status == "optimal"


def test_time_limit():
    result = vb.solve(FARMER, time_limit=0)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert_reports_its_own_point(FARMER, result)


@pytest.fixture(autouse=True)
def default_ctrl_c():
    # A test run started as a background job inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def raises():
    raise KeyboardInterrupt


@pytest.mark.parametrize("stop", [lambda: True, ctrl_c, raises])
def test_interruption(stop):
    result = vb.solve(FARMER, callback=lambda record: record.iteration == 3 and stop())
    assert (result.status, result.iterations) == ("interrupted", 3)
    assert_reports_its_own_point(FARMER, result)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_ignored_ctrl_c_stays_ignored():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    result = vb.solve(FARMER, callback=lambda record: ctrl_c())
    assert result.status == "optimal"
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_a_second_ctrl_c_raises():
    class Impatient(AdaptiveStep):
        def _path(self, *arguments):
            ctrl_c()
            ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        vb.solve(FARMER, step=Impatient())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_error_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        vb.solve(FARMER, callback=lambda record: 1 / 0)


@pytest.mark.parametrize(("error", "status"), [(1, "numerical_error"), (1e-5, "inaccurate")])
def test_breakdown_returns_the_best_point(error, status):
    class Fragile(AdaptiveStep):
        _accepts = vb.StepRule._accepts

        def _path(self, *arguments):
            path = super()._path(*arguments)
            sound = path.move

            def move(step):
                if path.measure().lenient_error < error:
                    raise Breakdown("a pivot vanished")
                return sound(step)

            path.move = move
            return path

    problem = problems.truss(9)
    result = vb.solve(problem, step=Fragile())
    assert result.status == status
    assert "a pivot vanished" in result.message
    assert_reports_its_own_point(problem, result)


@pytest.mark.parametrize(
    "problem", [problems.network(9, side=4), problems.truss(9), problems.dense_ssdp(9)]
)
def test_a_tolerance_beyond_reach(problem):
    result = vb.solve(problem, tol=1e-16)
    assert result.status == "inaccurate"
    assert vb.check(problem, result, tol=1e-8)
    assert_reports_its_own_point(problem, result)


@pytest.mark.parametrize(
    "option",
    [
        {"tol": 0},
        {"tol": np.nan},
        {"max_iterations": 1.5},
        {"time_limit": -1},
        {"threads": 0},
        {"callback": 3},
        {"barrier": "log"},
        {"step": None},
    ],
)
def test_bad_options(option):
    with pytest.raises(vb.InputError, match=f"{next(iter(option))}: expected"):
        vb.solve(FARMER, **option)


def test_the_log_goes_to_standard_error(capsys):
    result = vb.solve(vb.Problem(vb.Stage([-1], lower=0)), verbose=True)
    out, log = capsys.readouterr()
    assert out == ""
    assert log.endswith(result.message + "\n")


def huge_lmi():
    return vb.Problem(vb.Stage([1], [vb.LMI([sp.eye_array(2000)])]))


def wide_lmi():
    return vb.Problem(vb.Stage(np.ones(10_000), [vb.LMI(np.ones((10_000, 2, 2)))]))


def coupled_first_stage(coupled=True):
    size = 10_000
    own = sp.eye_array(size) + coupled * sp.eye_array(size, k=1)
    rows = vb.Linear(own, technology=sp.eye_array(size), lower=1)
    return vb.Problem(vb.Stage(np.ones(size), lower=0), vb.Stage(np.ones(size), [rows], lower=0))


def many_scenarios():
    second = vb.Stage(np.ones(1000), lower=0)
    return vb.Problem(vb.Stage([1], lower=0), second, np.full(100_000, 1e-5))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (huge_lmi, "an LMI of order 2,000"),
        (wide_lmi, "10,000 variables in one LMI"),
        (coupled_first_stage, "10,000 first-stage variables"),
        (many_scenarios, "100,000 scenarios"),
    ],
)
def test_too_large_for_the_memory(model, cause, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    monkeypatch.setattr(AdaptiveStep, "_path", lambda *_: pytest.fail("it began to allocate"))
    with pytest.raises(vb.InputError, match=f"{cause}.*100 MB is available"):
        vb.solve(model())


def test_a_large_sparse_first_stage_is_not_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    assert vb.solve(coupled_first_stage(False)).objective == pytest.approx(10_000)


def test_running_out_of_memory_is_explained(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError("Unable to allocate 9 GiB")

    monkeypatch.setattr(AdaptiveStep, "_path", exhausted)
    with pytest.raises(vb.InputError, match=r"not enough memory.*9 GiB"):
        vb.solve(FARMER)
