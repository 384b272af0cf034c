"""The time limit, on a clock that the tests wind themselves."""

import itertools
from types import SimpleNamespace

import pytest
from numba.core.compiler_lock import global_compiler_lock

import vbdecomp as vb
from tests.support import problems
from tests.support.assertions import assert_reports_its_own_point
from tests.support.hard_models import farmer
from vbdecomp._base import deadline

FARMER = farmer()[0]


def use_clock(monkeypatch, now):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=now))


@pytest.mark.parametrize("step", ["adaptive", "primal", "long"])
def test_the_set_up_of_many_lmis_ends_at_the_limit(step, monkeypatch):
    lmis = [vb.LMI([[[1, 0], [0, 1]]], [[k, 1], [1, 0]]) for k in range(500)]
    ticks = itertools.count()
    use_clock(monkeypatch, lambda: next(ticks))
    result = vb.solve(vb.Problem(vb.Stage([1], lmis), offset=3), step=step, time_limit=50)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert (result.objective, result.bound) == (3, -float("inf"))
    assert result.first_duals.constraints[-1].shape == (2, 2)
    assert next(ticks) < 60


@pytest.mark.parametrize("problem", [FARMER, problems.dense_ssdp(3)])
def test_a_limit_at_any_moment_leaves_a_whole_point(problem, monkeypatch):
    vb.solve(problem)
    ticks = itertools.count()
    use_clock(monkeypatch, lambda: next(ticks))
    steps = set()
    for limit in itertools.count(0, 7):
        result = vb.solve(problem, time_limit=limit)
        assert_reports_its_own_point(problem, result)
        steps.add(result.iterations)
        if result.status != "time_limit":
            break
    assert result.status == "optimal"
    assert len(steps) > 2


@pytest.mark.parametrize(("compiles", "status"), [(True, "optimal"), (False, "time_limit")])
def test_compiling_does_not_count(compiles, status, monkeypatch):
    clock = [0]
    use_clock(monkeypatch, lambda: clock[0])

    def wait(record):
        with global_compiler_lock:
            clock[0] += 60 * compiles
        clock[0] += 60 * (not compiles)

    assert vb.solve(FARMER, time_limit=1, callback=wait).status == status


def test_a_solve_in_the_callback_has_no_part_in_the_limit(monkeypatch):
    clock, inner = [0], []
    use_clock(monkeypatch, lambda: clock[0])

    def solve_late(record):
        clock[0] += 60
        inner.append(vb.solve(FARMER).status)

    assert vb.solve(FARMER, time_limit=1, callback=solve_late).status == "time_limit"
    assert inner == ["optimal"]
