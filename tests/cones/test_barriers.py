"""The barriers and eta, against their definitions and the paper's own formulas."""

import numpy as np
import pytest
from scipy.linalg import block_diag, sqrtm
from scipy.optimize import minimize_scalar

import vbdecomp as vb
from tests.support.problems import dense_ssdp

M1, M2 = 2, 3
BARRIERS = [vb.LogarithmicBarrier(), vb.VolumetricBarrier(), vb.HybridBarrier()]
# A cone is its number of rows and the orders of its LMIs.
CONES = {"semidefinite": (0, [4]), "diagonal": (7, []), "both": (3, [2, 3])}
every_barrier = pytest.mark.parametrize("barrier", BARRIERS, ids=lambda item: type(item).__name__)
every_cone = pytest.mark.parametrize("cone", CONES)


def random_stage(cone, seed):
    """A stage, a point (y, x) inside it, and its coefficients and constant as one block."""
    rng = np.random.default_rng(seed)
    rows, orders = CONES[cone]
    constraints, blocks = [], []
    if rows:
        table = np.vstack([rng.standard_normal((M1 + M2, rows)), rng.uniform(1, 3, rows)])
        constraints.append(vb.Linear(table[M1:-1].T, technology=table[:M1].T, lower=-table[-1]))
        blocks.append([np.diag(row) for row in table])
    for order in orders:
        table = rng.standard_normal((M1 + M2 + 1, order, order)) / 2
        table += table.swapaxes(1, 2)
        table[-1] = table[-1] @ table[-1] + np.eye(order)
        constraints.append(vb.LMI(table[M1:-1], table[-1], technology=table[:M1]))
        blocks.append(table)
    table = np.array([block_diag(*parts) for parts in zip(*blocks, strict=True)])
    point = rng.uniform(-0.05, 0.05, M1 + M2)
    return vb.Stage(np.zeros(M2), constraints), point, table[:-1], table[-1]


def naive(mixture, slack, T):
    hessian = np.einsum("iab,jba->ij", np.linalg.solve(slack, T), np.linalg.solve(slack, T))
    return mixture[0] * np.linalg.slogdet(hessian)[1] / 2 - mixture[1] * np.linalg.slogdet(slack)[1]


def differences(function, point, step):
    """Central differences of fourth order."""

    def along(e):
        near, far = (function(point + i * e) - function(point - i * e) for i in (1, 2))
        return (8 * near - far) / (12 * step)

    return np.array([along(e) for e in step * np.eye(len(point))])


def kronecker_formulas(slack, T, directions):
    """The volumetric barrier's gradient (14), and Q, R and T of (15), as the paper prints them."""

    def kron_s(a, b):
        return (np.kron(a, b) + np.kron(b, a)) / 2

    inverse = np.linalg.inv(slack)
    columns = T.reshape(len(T), -1).T
    P = columns @ np.linalg.solve(columns.T @ np.kron(inverse, inverse) @ columns, columns.T)
    scaled = [inverse @ B @ inverse for B in directions]
    once = [kron_s(B, inverse) for B in scaled]
    Q = [[np.sum(P * kron_s(B @ C @ inverse, inverse)) for C in directions] for B in scaled]
    R = [[np.sum(P * kron_s(B, C)) for C in scaled] for B in scaled]
    third = [[np.sum(P * (B @ P @ C)) for C in once] for B in once]
    return -np.array([np.sum(P * B) for B in once]), np.array(Q), np.array(R), np.array(third)


@every_cone
@every_barrier
@pytest.mark.parametrize("seed", range(3))
def test_derivatives(cone, barrier, seed):
    stage, point, directions, constant = random_stage(cone, seed)
    a, b = barrier.mixture(M2, len(constant))
    value, gradient, hessian = barrier.evaluate(stage, point[M1:], point[:M1])

    def definition(z):
        return naive((a, b), constant + np.tensordot(z, directions, 1), directions[M1:])

    assert value == pytest.approx(definition(point), abs=1e-12)
    assert gradient == pytest.approx(differences(definition, point, 1e-3), abs=1e-6)
    second = differences(lambda z: differences(definition, z, 1e-3), point, 1e-3)
    assert hessian == pytest.approx(second, abs=1e-6)

    slack = constant + np.tensordot(point, directions, 1)
    slope, Q, R, T = kronecker_formulas(slack, directions[M1:], directions)
    scaled = np.linalg.solve(slack, directions)
    assert gradient == pytest.approx(a * slope - b * np.einsum("iaa->i", scaled), abs=1e-10)
    logarithmic = np.einsum("iab,jba->ij", scaled, scaled)
    assert hessian == pytest.approx(a * (2 * Q + R - 2 * T) + b * logarithmic, abs=1e-10)

    # (19), for y and x together.
    assert np.linalg.eigvalsh(Q + Q.T)[0] >= -1e-10
    assert np.linalg.eigvalsh(hessian - a * (Q + Q.T) / 2)[0] >= -1e-10


@every_cone
@every_barrier
def test_trace_of_sigma_is_the_number_of_variables(cone, barrier):
    # By (29), the slope along the slack itself is -trace(a Sigma + b I). At x = 0 that is y.
    stage, _, _, constant = random_stage(cone, 0)
    constraints = [
        vb.LMI(item._matrix, technology=[constant_of(item)])
        if isinstance(item, vb.LMI)
        else vb.Linear(item._matrix, technology=-item.lower[:, None], lower=0)
        for item in stage.constraints
    ]
    gradient = barrier.evaluate(vb.Stage(np.zeros(M2), constraints), np.zeros(M2), [1]).gradient
    a, b = barrier.mixture(M2, len(constant))
    assert -gradient[0] == pytest.approx(a * M2 + b * len(constant), abs=1e-12)


def constant_of(lmi):
    lower = np.zeros((lmi.order, lmi.order))
    lower[np.tril_indices(lmi.order)] = lmi._constant
    return lower + np.tril(lower, -1).T


@every_barrier
def test_the_cones_agree_on_diagonal_data(barrier):
    rows, point, directions, constant = random_stage("diagonal", 1)
    block = vb.Stage(np.zeros(M2), [vb.LMI(directions[M1:], constant, technology=directions[:M1])])
    by_rows, by_block = (barrier.evaluate(s, point[M1:], point[:M1]) for s in (rows, block))
    for left, right in zip(by_rows, by_block, strict=True):
        assert left == pytest.approx(right, abs=1e-13)


def test_bounds_are_part_of_the_cone():
    value, gradient, hessian = vb.LogarithmicBarrier().evaluate(
        vb.Stage([0], lower=0, upper=3), [1]
    )
    assert (value, gradient[0], hessian[0, 0]) == pytest.approx((-np.log(2), -1 / 2, 5 / 4))


def test_a_row_without_variables_is_part_of_the_cone():
    stage = vb.Stage([0], [vb.Linear([[0]], upper=3)], lower=0)
    barrier = vb.LogarithmicBarrier()
    assert barrier.evaluate(stage, [2]).value == pytest.approx(-np.log(6))
    problem = vb.Problem(stage._replace(cost=[1]))
    assert vb.eta(problem, 1, [2], barrier=barrier).value == pytest.approx(2 - np.log(6))


def test_proposition_5_is_false():
    S, T, B = np.eye(2), np.diag([1, 1e-3]), np.diag([0.0, 1])
    root = np.linalg.inv(sqrtm(S))
    claimed = np.linalg.norm(root @ B @ root, 2) ** 2 / (2 * 2**3)
    Q = kronecker_formulas(S, T[None], B[None])[1][0, 0]
    assert claimed == 1 / 16
    assert pytest.approx(1e-6, rel=1e-5) == Q
    stage = vb.Stage([0], [vb.LMI([T], S, technology=[B])])
    assert vb.VolumetricBarrier().evaluate(stage, [0], [0]).hessian[0, 0] == pytest.approx(
        3e-6, rel=1e-5
    )
    assert vb.HybridBarrier().evaluate(stage, [0], [0]).hessian[0, 0] > claimed


def inside(problem):
    """A strictly feasible first stage."""
    return vb.solve(problem, step="long", barrier="logarithmic", max_iterations=1).first_stage


@every_barrier
def test_eta_has_the_derivatives_of_its_value(barrier):
    problem = dense_ssdp(3, 2, 2, 3, 3)
    y = inside(problem)

    def at(point):
        return vb.eta(problem, 1e-4, point, barrier=barrier)

    _, gradient, hessian = at(y)
    assert gradient == pytest.approx(differences(lambda z: at(z).value, y, 1e-3), rel=1e-6)
    assert hessian == pytest.approx(differences(lambda z: at(z).gradient, y, 1e-3), rel=1e-6)


def test_the_hessian_of_rho_is_the_schur_complement_and_not_17():
    # With no first-stage constraint or cost, and one scenario, eta is rho.
    second, _, directions, constant = random_stage("semidefinite", 0)
    cost = np.einsum("iab,ba->i", directions[M1:], np.linalg.inv(constant))
    problem = vb.Problem(vb.Stage(np.zeros(M1)), vb.Stage(cost, second.constraints))

    def at(y, hessian="schur"):
        return vb.eta(problem, 1e-6, y, barrier="volumetric", hessian=hessian)

    y = np.zeros(M1)
    true = differences(lambda z: at(z).gradient, y, 1e-4)
    assert at(y).hessian == pytest.approx(true, rel=1e-6)
    assert at(y, "paper").gradient == pytest.approx(at(y).gradient, rel=1e-9)
    assert np.linalg.norm(at(y, "paper").hessian) > 10 * np.linalg.norm(true)


def test_eta_uses_the_papers_constants_and_17_to_the_letter():
    A, C = np.array([np.diag([1.0, -1])]), -np.eye(2)
    W, T, D = np.array([[[1, 0.5], [0.5, 0]]]), np.array([np.diag([1.0, 2])]), -np.eye(2)
    mu, y, c1, c2 = 1e-4, 0.3, 225 * np.sqrt(2), 450 * 2**3

    def slack(x):
        return y * W[0] + x * T[0] - D

    def subproblem(x):
        return 2 * x + mu * c2 * naive((1, 0), slack(x), T)

    best = minimize_scalar(subproblem, bounds=(-0.45, 5), options={"xatol": 1e-12})
    found = vb.eta(vb.ssdp([3], A, C, [2], W, T, D), mu, [y], barrier="volumetric", hessian="paper")
    assert found.value == pytest.approx(3 * y + best.fun + mu * c1 * naive((1, 0), y * A[0] - C, A))
    first, second = kronecker_formulas(y * A[0] - C, A, A), kronecker_formulas(slack(best.x), T, W)
    curvatures = [2 * Q + R - 2 * third for _, Q, R, third in (first, second)]
    assert found.hessian == pytest.approx(mu * (c1 * curvatures[0] + c2 * curvatures[1]), rel=1e-6)


class Negative(vb.Barrier):
    def mixture(self, directions, order):
        return 1, -1


BOX = vb.Stage([1, 1], lower=0, upper=1)
LINKED = vb.Stage([1], [vb.Linear([[1]], technology=[[1]], lower=0)])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: vb.HybridBarrier(c2=0), "c2: expected a finite number above 0"),
        (lambda: vb.HybridBarrier().evaluate(BOX, [0.5, 1]), "strictly inside"),
        (lambda: vb.HybridBarrier().evaluate(BOX, [0.5, 2]), "strictly inside"),
        (lambda: vb.HybridBarrier().evaluate(BOX, [0.5]), r"values: expected shape \(2,\)"),
        (lambda: vb.HybridBarrier().evaluate(LINKED, [1]), "first_stage: expected a vector"),
        (lambda: vb.HybridBarrier().evaluate(vb.Stage([1]), [1]), "Assumption 3"),
        (lambda: vb.HybridBarrier().evaluate(vb.Stage([[1], [2]]), [1]), "nothing random"),
        (lambda: Negative().evaluate(BOX, [0.5, 0.5]), "Negative.mixture"),
        (lambda: vb.solve(vb.Problem(BOX), barrier=Negative()), "Negative.mixture"),
        (lambda: vb.eta(vb.Problem(BOX), 0, [0.5, 0.5]), "mu: expected"),
        (lambda: vb.eta(vb.Problem(BOX), 1, [0.5, 1]), "y: expected a point strictly inside"),
        (lambda: vb.eta(vb.Problem(BOX), 1, [0.5, 0.5], hessian="17"), "hessian: expected"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(vb.InputError, match=words):
        call()
