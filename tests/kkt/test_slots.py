"""Scenarios with links of their own take the same steps as with all of their group's links."""

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support.extensive import clarabel_solve
from tests.support.one_stage import as_one_stage
from vbdecomp._base.seam import Seam
from vbdecomp._form.problem import ConicProblem
from vbdecomp._kernels.runtime.precision import EXTENDED
from vbdecomp._model.draws import SparseDraws
from vbdecomp._reductions.finder import payoff
from vbdecomp._solver import attempts
from vbdecomp._solver.settings import Setup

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
    monkeypatch.setattr(payoff, "FEWEST_LINKS", 10**9)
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


def regional(seed, count, sites, twist=None):
    """As `scattered`, from sparse matrices. Row 2 repeats row 0, and row 3 may be a bound."""
    rng = np.random.default_rng(seed)
    units = np.where(rng.random(count) < 0.1, 1e6 if twist == "units" else 1.0, 1.0)
    technologies = []
    for unit in units:
        own, values = rng.choice(sites, 3, replace=False), unit * rng.uniform(0.5, 2, 3)
        values[2] *= 1e-18 if twist == "residue" and rng.random() < 0.3 else rng.random() < 0.7
        entries = np.r_[values[:2], 2 * values[0], values[2]], (np.arange(4), own[[0, 1, 0, 2]])
        technologies.append(sp.csr_array(entries, (4, sites)))
    matrix = np.array([[1.0, 0, 0], [0, 1, 1], [2, 0, 0], [0, 0, -1]])
    sides = np.c_[rng.uniform(1, 2, (count, 3)), np.zeros(count)] * units[:, None]
    matrix = units[:, None, None] * matrix if twist == "units" else matrix
    rows = vb.Linear(matrix, technology=technologies, lower=sides)
    upper = np.where(rng.random(sites) < 0.2, 0.0, np.inf)
    first = vb.Stage(rng.uniform(0.5, 3, sites) / sites, lower=0, upper=upper)
    return vb.Problem(
        first, vb.Stage([1, 2, 1], [rows], lower=0, upper=0.5 if twist == "short" else 9)
    )


@pytest.fixture
def never_filled(monkeypatch):
    """No scenario may get a zero for the links of all the others."""
    monkeypatch.setattr(SparseDraws, "filled", property(lambda _: pytest.fail("It was filled.")))


@pytest.mark.parametrize("twist", [None, "residue", "units", "short"])
@pytest.mark.parametrize("seed", range(3))
def test_sparse_links_stay_sparse_through_every_reduction(seed, twist, request):
    problem, plain = regional(seed, 120, 90, twist), None if twist == "units" else twist
    expected = None if twist == "short" else clarabel_solve(regional(seed, 120, 90, plain))
    request.getfixturevalue("never_filled")
    result = vb.solve(problem)
    assert result.status == ("optimal" if expected else "infeasible") and vb.check(problem, result)
    if expected:
        assert result.objective == pytest.approx(expected.objective, rel=1e-5)
        again = vb.solve(problem, start=result)
        assert again.objective == pytest.approx(result.objective, rel=1e-7)
        assert again.iterations < result.iterations


def test_the_finder_gives_scenarios_a_few_of_thousands_of_links(request):
    given = regional(0, 4000, 1500)
    problem, expected = as_one_stage(given, seed=0).problem, vb.solve(given).objective
    request.getfixturevalue("never_filled")
    result = vb.solve(problem)
    assert result.structure.scenarios >= 3000 and vb.check(problem, result)
    assert result.objective == pytest.approx(expected, rel=1e-7)


def test_slots_keep_both_halves_of_extended_precision(monkeypatch):
    problem = scattered(1, has_budget=True)
    expected = vb.solve(problem).objective
    monkeypatch.setattr(attempts, "ATTEMPTS", [attempts.Attempt("extended", Setup(EXTENDED))])
    result = vb.solve(problem, tol=1e-15, presolve=False)
    assert result.residuals.primal < 1e-15 and result.residuals.dual < 1e-15
    assert result.objective == pytest.approx(expected, rel=1e-7)
