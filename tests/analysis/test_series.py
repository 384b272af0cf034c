"""The analyses solve in sequence: they share the set-up and start warm, for the same answers."""

import numpy as np
import pytest

import vbdecomp as vb
from examples.farmer import farmer
from tests.support import problems
from tests.support.thread_ranks import on_threads
from vbdecomp._analysis import solving
from vbdecomp._analysis.frontier import frontier
from vbdecomp._kkt.system import NewtonSystem


@pytest.fixture
def solves(monkeypatch):
    """The problem and the result of each solve that an analysis makes."""
    made, original = [], solving.solve_in

    def noting(workspace, problem, **options):
        made.append((problem, original(workspace, problem, **options)))
        return made[-1][1]

    monkeypatch.setattr(solving, "solve_in", noting)
    return made


def step_ratio(solves):
    return sum(r.iterations for _, r in solves) / sum(vb.solve(p).iterations for p, _ in solves)


def listed():
    problem = problems.capacity_expansion(6)
    rows = [vb.Linear(np.ones((1, n)), technology=np.ones((1, 4)), lower=9 * n) for n in (1, 2, 1)]
    stages = [vb.Stage(np.full(row._matrix.shape[1], 30.0), [row], lower=0) for row in rows]
    return vb.Problem(problem.first, stages)


@pytest.mark.parametrize("build", [farmer, listed, lambda: problems.capacity_expansion(60)])
def test_the_frontier_is_what_cold_solves_and_evaluations_give(build, solves):
    problem, weights = build(), [0, 0.1, 0.2, 0.2, 0.3, 0.45, 0.6, 0.7, 1]
    points = frontier(problem, 0.8, weights, solving.Series({}))
    assert step_ratio(solves[:8]) < 0.9
    for weight, (tail, mean) in zip(weights, points, strict=True):
        cold = vb.solve(vb.with_cvar(problem, 0.8, weight))
        assert (1 - weight) * mean + weight * tail == pytest.approx(cold.objective, rel=1e-6)
        if weight < 1:
            outcome = vb.evaluate(problem, cold.first_stage[:-1])
            assert (tail, mean) == pytest.approx((outcome.cvar(0.8), outcome.objective), rel=1e-5)


def sampler(n, rng):
    return problems.truss(n, seed=rng.integers(2**31))


def test_replications_start_from_a_pilot_and_samples_share_their_set_up(solves, monkeypatch):
    set_ups, original = [], NewtonSystem.__init__
    monkeypatch.setattr(NewtonSystem, "__init__", lambda *at: set_ups.append(1) or original(*at))
    study = {"scenarios": 100, "replications": 2, "evaluation": 40, "threads": 1}
    alone = vb.saa(sampler, **study)
    assert alone.status == "optimal" and len(set_ups) < len(solves) / 2
    assert [problem.scenarios for problem, _ in solves[:3]] == [10, 100, 100]
    assert step_ratio(solves[1:3]) < 0.8
    for found in on_threads(2, lambda seam: vb.saa(sampler, **study, comm=seam)):
        assert (found.lower, found.upper) == (alone.lower, alone.upper)


def test_perfect_information_starts_from_the_problems_own_optimum(solves):
    vb.value_of_information(problems.capacity_expansion(60))
    assert step_ratio(solves[1:2]) < 1
