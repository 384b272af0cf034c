"""What `Stage(quadratic=...)` accepts and refuses, and the square root of what it accepts."""

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from vbdecomp._model import problem as problem_module
from vbdecomp._model.convexity import square_root
from vbdecomp._model.transforms import scaled, widened

FIRST = vb.Stage([1.0])
SADDLE, LOPSIDED = [[1, 2], [2, 1]], [[2, 1], [0, 2]]


def stage(quadratic):
    size = (quadratic[0] if isinstance(quadratic, list) else quadratic).shape[-1]
    return vb.Stage(np.zeros(size), quadratic=quadratic)


def covariance(size=60, samples=10):
    rng = np.random.default_rng(0)
    return np.cov(rng.standard_normal((size, samples)) * 10 ** rng.uniform(-3, 3, (size, 1)))


def differences(size, order=2):
    """Sparse and singular; of the second order it is not diagonally dominant."""
    steps = sp.csr_array(np.diff(np.eye(size), order, axis=0))
    return steps.T @ steps


def in_units(matrix):
    units = sp.diags_array(np.logspace(-5, 5, matrix.shape[0]))
    return units @ sp.csr_array(matrix) @ units


def with_constant_asset():
    matrix = np.pad(covariance(4), (0, 1), constant_values=1e-13)
    matrix[-1, -1] *= -1
    return matrix


def in_single_precision():
    factor = np.random.default_rng(0).standard_normal((80, 5)).astype(np.float32)
    return factor * np.arange(1, 6, dtype=np.float32) @ factor.T


CONVEX = {
    "diagonal": np.diag([1e12, 0, 1e-12]),
    "definite": covariance(8, 30),
    "singular": covariance(),
    "single precision": in_single_precision(),
    "six digits": np.vectorize(lambda x: float(f"{x:.6g}"))(covariance()),
    "a constant asset": with_constant_asset(),
    "a variance of rounding size": np.diag([-1e-19, 1.0]),
    "two constant assets": sp.block_diag([1e-19 * np.array(SADDLE), covariance(3)]),
    "dominant": differences(100, 1),
    "sparse": in_units(differences(100)),
    "sparse and rounded": (differences(100) / 3).astype(np.float32),
    "blocks": sp.block_diag([covariance(3), differences(50), [[0]], covariance(3, 2), [[2]]]),
    "random": np.array([covariance(5, samples) for samples in (2, 9, 3)]),
    "random and sparse": [differences(60), 0 * differences(60), differences(60, 1), sp.eye(60)],
    "partly random": [sp.block_diag([covariance(4), k * covariance(4)]) for k in range(3)],
}
NOT_CONVEX = {
    "diagonal": np.diag([1e12, -1e-6]),
    "all of rounding size": np.diag([-1e-19, 1e-19]),
    "no diagonal": np.array([[0, 1e-3], [1e-3, 1]]),
    "barely": np.array([[1, 1.0001], [1.0001, 1]]),
    "only all three": in_units(1.6 * np.eye(3) - 0.6),
    "a small block": sp.block_diag([1e9 * np.ones((2, 2)), 1e-9 * np.array(SADDLE)]),
    "sparse": in_units(differences(100) - 1e-3 * sp.eye(100)),
    "overflowing": np.array([[1e-300, 1e300], [1e300, 1e-300]]),
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_matrices_are_accepted_and_have_a_square_root(name):
    given = stage(CONVEX[name])
    vb.Problem(FIRST, given)
    matrix, root = given.quadratic.toarray(), square_root(given.quadratic, 1.0).toarray()
    assert (matrix == matrix.mT).all()
    sizes = np.sqrt(np.abs(np.diagonal(matrix, 0, -2, -1)))
    allowed = 1e-4 if name in ("single precision", "six digits", "sparse and rounded") else 1e-10
    errors = np.abs(root.mT @ root - matrix) - 1e-12 * (name == "a constant asset")
    assert (errors <= allowed * sizes[..., None] * sizes[..., None, :]).all()
    with pytest.raises(vb.InputError, match="negative semidefinite"):
        vb.Problem(FIRST, given, sense="max")


@pytest.mark.parametrize("name", NOT_CONVEX)
@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_negative_direction_is_refused_in_any_units(name, sense, sign):
    with pytest.raises(vb.InputError, match=r"^first: expected quadratic to be \w+ semidefinite"):
        vb.Problem(stage(sign * NOT_CONVEX[name]), sense=sense)


@pytest.mark.parametrize(("bad", "cause"), [(SADDLE, "semidefinite"), (LOPSIDED, "symmetric")])
@pytest.mark.parametrize("form", ["dense", "sparse", "list"])
def test_the_error_names_the_stage_and_the_scenario(bad, cause, form):
    matrices = np.array([np.ones((2, 2))] * 5 + [bad, np.eye(2)])
    second = stage(list(map(sp.csr_array, matrices)) if form == "sparse" else matrices)
    if form == "list":
        second = [FIRST, *map(stage, matrices[1:])]
        vb.Problem(FIRST, second[1])  # The verdict on one stage must not cover its group.
    with pytest.raises(vb.InputError, match=f"^second, scenario 5: .*{cause}"):
        vb.Problem(FIRST, second)


def test_the_shape_and_the_count_must_fit():
    with pytest.raises(vb.InputError, match=r"quadratic: expected shape \(1, 1\)"):
        vb.Stage([1], quadratic=np.eye(2))
    with pytest.raises(vb.InputError, match="quadratic: expected 2 scenarios"):
        vb.Stage([[1], [2]], quadratic=np.ones((3, 1, 1)))
    with pytest.raises(vb.InputError, match="quadratic: expected finite"):
        vb.Stage([1], quadratic=[[np.nan]])
    assert vb.Stage([1], quadratic=[[0]]).quadratic is None


def test_a_square_root_keeps_the_sparsity_and_the_rank():
    arrow = sp.lil_array(sp.eye(500))
    arrow[0, 1:], arrow[1:, 0] = 0.04, 0.04
    assert len(square_root(stage(arrow).quadratic, 1.0).rows) == 999
    assert square_root(stage(covariance(60, 10)).quadratic, 1.0).shape == (9, 60)


def test_convexity_is_checked_once(monkeypatch):
    given = stage(covariance())
    vb.Problem(given)
    monkeypatch.delattr(problem_module, "nonconvex_scenario")
    vb.Problem(scaled(widened(given, 1), -1), sense="max")


def test_a_list_of_stages_keeps_each_scenarios_own_terms():
    matrices = [None, sp.eye(2), np.ones((2, 2))]
    stages = [vb.Stage([1, 2], quadratic=matrix, lower=1) for matrix in matrices]
    result = vb.solve(vb.Problem(vb.Stage([0], lower=0, upper=1), stages))
    assert result.scenario_costs == pytest.approx([3, 4, 5], rel=1e-7)
