"""Pivots that scenarios leave to the first stage change the cost of a step, and not the step."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import problems
from tests.support.assertions import assert_agrees_with_clarabel
from tests.support.draws import draw, outcome
from tests.support.internals import path_of
from vbdecomp._kkt import delays


def delayed_counts(problem):
    return [len(group._structure.delayed) for group in path_of(problem)._system.groups]


def delay_whenever_possible(monkeypatch, tallest):
    monkeypatch.setattr("vbdecomp._kkt.delays.SMALLEST_SCHUR", 0)
    monkeypatch.setattr("vbdecomp._kkt.delays.TALLEST_PIVOT", tallest)
    monkeypatch.setattr(delays, "_is_cheaper", lambda *_: True)


@pytest.mark.parametrize("kind", ["budget", "chain", "yields"])
def test_few_scenarios_keep_a_large_first_stage_sparse(kind):
    size = 600
    problem = problems.coupled_first_stage(9, size, kind)
    assert path_of(problem)._system.first._structure.analysis.storage_size < size**2 / 6
    assert_agrees_with_clarabel(problem)


def test_many_scenarios_delay_nothing():
    assert delayed_counts(problems.coupled_first_stage(400, 300, "yields")) == [0]


def two_shapes():
    rng = np.random.default_rng(0)
    stages = []
    for size in (2, 3, 2, 3, 3):
        rows = vb.Linear(rng.random((size, size)), technology=rng.random((size, 4)), lower=5)
        stages.append(vb.Stage(rng.uniform(2, 3, size), [rows], lower=0))
    return vb.Problem(vb.Stage(np.ones(4), lower=0), stages, [0.1, 0.2, 0.3, 0.4, 0.0])


@pytest.mark.parametrize(
    "model",
    [
        lambda: problems.capacity_expansion(11),
        lambda: problems.network(3, side=4, bought=6),
        lambda: problems.dense_ssdp(9, m1=3, m2=3, n1=2, n2=4),
        two_shapes,
    ],
)
def test_the_steps_are_the_same(monkeypatch, model):
    # Whether correctors pay depends on what a factorisation costs.
    monkeypatch.setattr("vbdecomp._solver.adaptive.path.CORRECTOR_WORTH", 0)
    whole = vb.solve(model(), max_iterations=4).history
    delay_whenever_possible(monkeypatch, tallest=2)
    assert min(delayed_counts(model())) > 0
    for step, expected in zip(vb.solve(model(), max_iterations=4).history, whole, strict=True):
        for name in ("objective", "mu", "delta", "theta"):
            assert getattr(step, name) == pytest.approx(getattr(expected, name), rel=1e-5)


@pytest.mark.parametrize("seed", range(32))
def test_draws_get_their_known_answers(monkeypatch, seed):
    delay_whenever_possible(monkeypatch, tallest=1 + seed % 3)
    drawn = draw(seed)
    result = vb.solve(drawn.problem)
    assert outcome(drawn, result) == "right"
    assert "extended" not in {step.phase for step in result.history}
