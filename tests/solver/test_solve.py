"""The solver against closed forms, and against Clarabel on the extensive form."""

from functools import cache

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import problems
from tests.support.extensive import clarabel_solve

BARRIERS = ["hybrid", "logarithmic"]


def small_ssdp(count):
    return problems.dense_ssdp(count, m1=4, m2=3, n1=3, n2=4)


def truss_optimum(problem):
    """The least expected compliance, by the multiplicative rule of optimal design.

    Its bound, compliance**2 / greatest strain energy, proves the value.
    """
    from vbdecomp._model.symmetric import unpack

    lmi = problem.second.constraints[0]
    bars = unpack(lmi._technology.toarray().T)[:, 1:, 1:]
    loads = unpack(lmi._constant)[:, 0, 1:]
    moments, volumes = loads.T @ loads / len(loads), np.full(len(bars), 1 / len(bars))
    for _ in range(20_000):
        flexibility = np.linalg.inv(np.tensordot(volumes, bars, 1))
        energy = np.tensordot(bars, flexibility @ moments @ flexibility, 2)
        compliance = energy @ volumes
        if energy.max() < compliance * (1 + 1e-8):
            return compliance
        volumes *= np.sqrt(energy) / (volumes @ np.sqrt(energy))
    raise AssertionError("the reference did not converge")


@cache
def with_reference(family, count):
    problem = family(count)
    if family is problems.newsvendor:
        return problem, problems.newsvendor_optimum(count)[0]
    if family is problems.truss and count > 100:
        return problem, truss_optimum(problem)
    return problem, clarabel_solve(problem, tol=1e-9).objective


def assert_solves(problem, objective, **options):
    result = vb.solve(problem, **options)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(objective, rel=1e-6)
    return result


@pytest.mark.parametrize("barrier", BARRIERS)
@pytest.mark.parametrize("count", [1, 7, 8, 9, 1000])
@pytest.mark.parametrize("family", [small_ssdp, problems.truss, problems.newsvendor])
def test_semidefinite_families(family, count, barrier):
    assert_solves(*with_reference(family, count), barrier=barrier)


@pytest.mark.parametrize("barrier", [*BARRIERS, "volumetric"])
def test_lp_as_diagonal_lmis(barrier):
    rng = np.random.default_rng(0)
    own, technology = rng.uniform(0.1, 1, (9, 4, 3)), rng.uniform(0, 1, (9, 4, 2))
    demand, cost = rng.uniform(1, 2, (9, 4)), rng.uniform(1, 3, (9, 3))

    def diagonals(matrix):
        return matrix.swapaxes(-1, -2)[..., None] * np.eye(matrix.shape[-2])

    rows = vb.Linear(own, technology=technology, lower=demand)
    linear = vb.Problem(vb.Stage([1, 1], lower=0), vb.Stage(cost, [rows], lower=0))
    block = vb.LMI(diagonals(own), -demand[..., None] * np.eye(4), technology=diagonals(technology))
    semidefinite = vb.Problem(
        vb.Stage([1, 1], [vb.LMI(diagonals(np.eye(2)))]),
        vb.Stage(cost, [block, vb.LMI(diagonals(np.eye(3)))]),
    )
    objective = clarabel_solve(linear).objective
    one, other = (assert_solves(p, objective, barrier=barrier) for p in (linear, semidefinite))
    assert one.first_stage == pytest.approx(other.first_stage, abs=1e-5)
    duals = np.diagonal(other.second_duals.constraints[0], axis1=1, axis2=2)
    assert one.second_duals.constraints[0] == pytest.approx(duals, abs=1e-5)


@pytest.mark.parametrize("barrier", BARRIERS)
@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("orders", [(), (3,), (1, 2, 5)])
def test_all_data_random_in_mixed_cones(orders, sense, barrier):
    rng, count = np.random.default_rng(len(orders)), 11
    inside = rng.uniform(-0.5, 0.5, (count, 5))
    own, technology = rng.standard_normal((count, 4, 5)), rng.standard_normal((count, 4, 3))
    at = np.einsum("kij,kj->ki", own, inside)
    lower, upper = at - [0, 1, np.inf, 0.5], at + np.array([0, 1, 0.5, np.inf])
    constraints = [vb.Linear(own, technology=technology, lower=lower, upper=upper)]
    for order in orders:
        matrices = rng.standard_normal((count, 8, order, order))
        matrices += matrices.swapaxes(-1, -2)
        constant = np.eye(order) - np.einsum("kjab,kj->kab", matrices[:, :5], inside)
        constraints.append(vb.LMI(matrices[:, :5], constant, technology=matrices[:, 5:]))
    box = rng.uniform(1, 2, (2, count, 5))
    problem = vb.Problem(
        vb.Stage(rng.standard_normal(3), lower=-1, upper=1),
        vb.Stage(rng.standard_normal((count, 5)), constraints, lower=-box[0], upper=box[1]),
        rng.dirichlet(np.ones(count)),
        sense=sense,
        offset=2.5,
    )
    peer = clarabel_solve(problem)
    result = assert_solves(problem, peer.objective, barrier=barrier)
    assert result.first_stage == pytest.approx(peer.first_stage, abs=1e-3)
    expected = (
        problem.first.cost @ result.first_stage + problem.probabilities @ result.scenario_costs
    )
    assert expected + 2.5 == pytest.approx(result.objective, rel=1e-12)
