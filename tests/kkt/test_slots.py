"""Scenarios with links of their own take the same steps as with all of their group's links."""

import numpy as np
import pytest

import vbdecomp as vb
from vbdecomp._base.seam import Seam
from vbdecomp._form import slots
from vbdecomp._form.problem import ConicProblem

SITES = 80


def scattered(seed, count=50, has_budget=False):
    """Each scenario draws on up to three of many sites, and on one that all share."""
    rng, technology = np.random.default_rng(seed), np.zeros((count, 3, SITES))
    for own in technology:
        rows = rng.integers(3, size=rng.integers(4))
        own[rows, rng.integers(1, SITES, len(rows))] = rng.uniform(0.5, 2, len(rows))
    technology[:, :, 0] = 0.1
    demand = vb.Linear(np.eye(3), technology=technology, lower=rng.uniform(1, 2, (count, 3)))
    first = vb.Stage(rng.uniform(0.01, 0.1, SITES) + (np.arange(SITES) == 0), lower=0)
    budget = [vb.Linear([[1, 1, 1]], upper=1.0)] * has_budget
    return vb.Problem(first, vb.Stage([1, 2, 3], [demand], lower=0), expectations=budget)


@pytest.mark.parametrize("has_budget", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_slots_change_only_the_rounding(seed, has_budget, monkeypatch):
    problem = scattered(seed, has_budget=has_budget)
    assert ConicProblem(problem, Seam()).slots[0] is not None
    ours = vb.solve(problem, presolve=False)
    monkeypatch.setattr(slots, "FEWEST_LINKS", 10**9)
    plain = vb.solve(problem, presolve=False)
    assert ours.status == "optimal" and vb.check(problem, ours)
    assert abs(ours.iterations - plain.iterations) <= 2
    assert ours.objective == pytest.approx(plain.objective, rel=1e-7)


def test_no_bit_depends_on_the_threads():
    problem = scattered(0, count=6000)
    one, two = (vb.solve(problem, threads=count) for count in (1, 2))
    assert np.array_equal(one.first_stage, two.first_stage)


def test_a_solver_notices_that_the_links_have_moved():
    solver = vb.Solver(scattered(0))
    for seed in 0, 1, 1:
        expected = vb.solve(problem := scattered(seed)).objective
        solver.update(problem)
        assert solver.solve().objective == pytest.approx(expected, rel=1e-7)
