"""Every cone, through the `Cone` interface, against a naive barrier in NumPy.

A new cone needs one entry in CASES.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, sqrtm

import vbdecomp as vb
from tests.support.cone_bench import SCENARIOS, ConeBench
from vbdecomp._cones.product import CONES
from vbdecomp._kernels.cones.targets import CORRECT, PREDICT, RECENTRE, REFINE
from vbdecomp._model.shapes import (
    Diagonal,
    ExponentialCones,
    PowerCones,
    SecondOrder,
    Semidefinite,
    Zero,
)

OWN, LINKS, MU = 7, 2, 0.3
MIXTURES = {"logarithmic": (0.0, 1.0), "hybrid": (1.7, 0.4)}


class LogDet:
    """The barrier -log det S of the LMI S = sum s_i basis_i, whose duals are z_i = <basis_i, Z>.

    It takes tables of scenarios. `value` and `hessian` take complex ones too, for `gradient_of`.
    """

    # The paper's rules take this multiple of the barrier.
    multiple = 1

    def __init__(self, basis):
        self.basis = basis

    def matrix(self, s):
        return np.tensordot(s, self.basis, 1)

    def _dual_matrix(self, z):
        return self.matrix(z / (self.basis**2).sum(axis=(1, 2)))

    def eigenvalues(self, point, is_dual=False):
        return np.linalg.eigvalsh(self._dual_matrix(point) if is_dual else self.matrix(point))

    def value(self, s):
        return -np.log(np.linalg.det(self.matrix(s)))

    def hessian(self, s):
        scaled = np.linalg.inv(self.matrix(s))[:, None] @ self.basis
        return np.einsum("kiab,kjba->kij", scaled, scaled)

    def scaling(self, s, z):
        """W of the linearised dz + W ds = target."""
        left, right = self._dual_matrix(z), np.linalg.inv(self.matrix(s))
        return np.einsum("kiab,kjba->kij", self.basis @ left[:, None], self.basis @ right[:, None])

    def second_order(self, s, z, ds, dz):
        """What the corrector takes from its target."""
        return times(self.scaling(s, dz), ds)


class Lorentz:
    """The barrier -sum log(s0^2 - |s1|^2) / 2 of second-order cones, with `LogDet`'s methods."""

    multiple = 2

    def __init__(self, shape):
        self.cuts = np.cumsum(shape.lengths)[:-1]

    def _cones(self, *tables):
        return zip(*(np.split(table, self.cuts, axis=1) for table in tables), strict=True)

    def _blocks(self, function, *tables):
        """The block-diagonal matrices with function(each cone's vectors) in each scenario."""
        blocks = [list(map(function, *cone)) for cone in self._cones(*tables)]
        return np.array([block_diag(*scenario) for scenario in zip(*blocks, strict=True)])

    def eigenvalues(self, point, is_dual=False):
        """Each cone's least."""
        tails = [(s[:, 0], np.linalg.norm(s[:, 1:], axis=1)) for (s,) in self._cones(point)]
        return np.column_stack([head - tail for head, tail in tails])

    def value(self, s):
        return -sum(np.log(2 * x[:, 0] ** 2 - dot(x, x)) for (x,) in self._cones(s)) / 2

    def hessian(self, s):
        return np.linalg.inv(self._blocks(quadratic_representation, s))

    def scaling(self, s, z):
        """Nesterov and Todd's: the Hessian that takes s to z, at a geometric mean."""

        def block(s, z):
            root = sqrtm(quadratic_representation(s))
            mean = root @ sqrtm(np.linalg.inv(quadratic_representation(root @ z)))
            return np.linalg.inv(mean @ root)

        return self._blocks(block, s, z)

    def second_order(self, s, z, ds, dz):
        root = np.array([sqrtm(matrix) for matrix in self.scaling(s, z)])
        product = times(self._blocks(arrow, times(root, ds)), times(np.linalg.inv(root), dz))
        return times(root @ np.linalg.inv(self._blocks(arrow, times(root, s))), product)


class ThreeRows:
    """The barriers of exponential or power cones, with `LogDet`'s methods.

    `value` is as the literature writes it, and a test checks `hessian` against that.
    """

    multiple = 1

    def __init__(self, shape):
        self.alphas, self.centre = shape.alphas, shape.identity()

    def _arguments(self, s):
        a, b, c = (s[..., i::3] for i in range(3))
        if not self.alphas.any():
            return b * np.log(c / b) - a, b, c
        mean, beta = a**self.alphas * b ** (1 - self.alphas), 1 - self.alphas
        return mean - c, mean + c, a**beta, b**self.alphas

    def _is_inside(self, point, is_dual):
        u, v, w = (point[:, i::3] for i in range(3))
        with np.errstate(all="ignore"):
            if not is_dual:
                return np.all([own > 0 for own in self._arguments(point)], axis=0)
            if not self.alphas.any():
                return (u < 0) & (-u * np.exp(v / u) < np.e * w)
            return (u / self.alphas) ** self.alphas * (v / (1 - self.alphas)) ** (
                1 - self.alphas
            ) > abs(w)

    def eigenvalues(self, point, is_dual=False):
        """For each cone, the most that can be taken away of its unit element."""
        low, high = (np.full((len(point), len(self.alphas)), end) for end in (-1e4, 1e4))
        for _ in range(70):
            middle = (low + high) / 2
            holds = self._is_inside(point - np.repeat(middle, 3, axis=1) * self.centre, is_dual)
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
        return high

    def value(self, s):
        return -sum(np.log(own).sum(axis=-1) for own in self._arguments(s))

    def hessian(self, s):
        """From the derivatives of each logarithm's argument."""
        a, b, c = (s[..., i::3] for i in range(3))
        zero, alpha, beta = 0 * a, self.alphas, 1 - self.alphas
        if not alpha.any():
            room = b * np.log(c / b) - a
            roots = [np.array([zero - 1, np.log(c / b) - 1, b / c]) / room]
            roots += [np.array([zero, 1 / b, -1 / c]) * np.sqrt(b / room)]
            roots += [[zero, 1 / b, zero], [zero, zero, 1 / c]]
        else:
            mean = a**alpha * b**beta
            roots = [[np.sqrt(beta) / a, zero, zero], [zero, np.sqrt(alpha) / b, zero]]
            for sign in -1, 1:
                room = mean + sign * c
                roots += [np.array([alpha * mean / a, beta * mean / b, zero + sign]) / room]
                roots += [np.array([1 / a, -1 / b, zero]) * np.sqrt(alpha * beta * mean / room)]
        blocks = np.einsum("rikc,rjkc->kcij", *[np.array(roots)] * 2)
        return np.array([block_diag(*scenario) for scenario in blocks])

    def scaling(self, s, z):
        """Dahl and Andersen's: mu times the Hessian, updated to meet both secant equations."""
        other = s.copy()
        for _ in range(80):
            slope = z + gradient_of(self.value, other)
            step = np.linalg.solve(self.hessian(other), slope[..., None])[..., 0]
            other -= step / (1 + np.sqrt(abs(dot(step, slope))))[:, None]
        ends = np.stack([s, other], axis=2), np.stack([z, -gradient_of(self.value, s)], axis=2)
        scaling = self.hessian(s)
        for own in (slice(at, at + 3) for at in range(0, s.shape[1], 3)):
            (S, Z), H = (end[:, own] for end in ends), scaling[:, own, own]
            H *= dot(s[:, own], z[:, own])[:, None, None] / 3
            H += Z @ np.linalg.solve(Z.mT @ S, Z.mT) - H @ S @ np.linalg.solve(
                S.mT @ H @ S, S.mT @ H
            )
        return scaling

    def second_order(self, s, z, ds, dz):
        third = self.hessian(s + 1e-30j * ds).imag * 1e30
        return -times(third @ np.linalg.inv(self.hessian(s)), dz) / 2


def arrow(x):
    """The matrix of the Jordan product with x."""
    matrix = x[0] * np.eye(len(x))
    matrix[0] = matrix[:, 0] = x
    return matrix


def quadratic_representation(x):
    return 2 * arrow(x) @ arrow(x) - arrow(arrow(x) @ x)


def equations(rng, draws):
    table = rng.standard_normal((*draws, 3, OWN + LINKS))
    return vb.Linear(table[..., :OWN], technology=table[..., OWN:], lower=1, upper=1)


def inequalities(rng, draws):
    table = rng.standard_normal((*draws, 9, OWN + LINKS))
    # Rows of one entry become bounds; here two share a variable.
    table[..., :3, :] *= np.eye(OWN + LINKS)[[4, 1, 4]]
    upper = np.r_[np.full(8, np.inf), 1]
    return vb.Linear(table[..., :OWN], technology=table[..., OWN:], lower=-1, upper=upper)


def lmi(rng, draws):
    table = rng.standard_normal((*draws, OWN + LINKS, 5, 5))
    # Sparse and dense coefficients take different ways through the kernels.
    table[..., :2, :, :] *= [np.eye(5, k=4), np.diag([0, 1, 0, 1, 0]) + np.eye(5, k=3)]
    table += table.swapaxes(-1, -2)
    return vb.LMI(table[..., :OWN, :, :], np.eye(5), technology=table[..., OWN:, :, :])


def norms(rng, draws, sizes=(3, 1, 7, 2, 3)):
    table = rng.standard_normal((*draws, sum(sizes), OWN + LINKS))
    return vb.SOC(table[..., :OWN], technology=table[..., OWN:], sizes=sizes)


def exponentials(rng, draws):
    table = rng.standard_normal((*draws, 12, OWN + LINKS))
    return vb.Exponential(table[..., :OWN], technology=table[..., OWN:])


def powers(rng, draws):
    table = rng.standard_normal((*draws, 12, OWN + LINKS))
    return vb.Power(table[..., :OWN], technology=table[..., OWN:], alpha=[0.5, 0.03, 0.8, 0.3])


def diagonal_matrices(shape):
    return LogDet(np.array([np.diag(row) for row in np.eye(shape.order)]))


def symmetric_matrices(shape):
    order = shape.order
    units = np.eye(order**2).reshape(order, order, order, order)[np.tril_indices(order)]
    return LogDet(np.maximum(units, units.swapaxes(1, 2)))


class Case(NamedTuple):
    """A sample constraint, with `draws` as its leading shape; and from the cone's shape, a naive
    barrier with the methods of `LogDet`, unless the cone has no interior."""

    constraint: Callable
    barrier: Callable | None


CASES = {
    Zero: Case(equations, None),
    Diagonal: Case(inequalities, diagonal_matrices),
    SecondOrder: Case(norms, Lorentz),
    Semidefinite: Case(lmi, symmetric_matrices),
    ExponentialCones: Case(exponentials, ThreeRows),
    PowerCones: Case(powers, ThreeRows),
}


def times(matrices, vectors):
    return np.einsum("kij,kj->ki", matrices, vectors)


def dot(a, b):
    return (a * b).sum(axis=-1)


def gradient_of(function, s):
    """By complex steps, which lose no digits."""
    return np.column_stack([function(s + 1e-30j * e).imag * 1e30 for e in np.eye(s.shape[1])])


def assert_close(found, expected, tolerance=1e-10):
    expected = np.broadcast_to(expected, found.shape)
    atol = tolerance * max(1, np.abs(expected).max())
    assert_allclose(found, expected, rtol=0, atol=atol, equal_nan=False)


class Sample(ConeBench):
    """A case's cone, with a point (s, z) inside it that is far from the central path."""

    def __init__(self, shape, is_random, **options):
        self.rng, case = np.random.default_rng(0), CASES[shape]
        constraint = case.constraint(self.rng, (SCENARIOS,) * is_random, **options)
        # The equations come first, so that the other cones do not start at row zero.
        super().__init__(vb.Stage(np.zeros(OWN), [equations(self.rng, ()), constraint]), shape)
        self.naive = case.barrier and case.barrier(self.cone.shape)
        self.s, self.z = 0 * self.noise(), self.noise()
        if self.naive:
            self.s, self.z = self.inside(), -gradient_of(self.naive.value, self.inside())

    def noise(self, size=None):
        return self.rng.standard_normal((SCENARIOS, size or self.cone.size))

    def inside(self):
        s = self.noise()
        return s + (0.5 - self.naive.eigenvalues(s).min(axis=1, keepdims=True)) * self.identity

    def gradient(self, mixture, s):
        """Of a V + b F in the slack, where V is the volumetric barrier over the own variables."""

        def barrier(s):
            own = self.A[..., :OWN]
            volume = np.linalg.det(own.swapaxes(1, 2) @ self.naive.hessian(s) @ own)
            return mixture[0] * np.log(volume) / 2 + mixture[1] * self.naive.value(s)

        return gradient_of(barrier, s)


def name_of(shape):
    return shape.__name__


@pytest.fixture(params=[False, True], ids=["shared", "random"])
def sample(shape, request):
    return Sample(shape, request.param)


every_cone = pytest.mark.parametrize("shape", CASES, ids=name_of)
with_barrier = pytest.mark.parametrize("shape", [s for s in CASES if CASES[s].barrier], ids=name_of)
every_mixture = pytest.mark.parametrize("mixture", np.array([*MIXTURES.values()]), ids=[*MIXTURES])


def test_every_cone_has_a_case():
    assert set(CASES) == set(CONES)


@with_barrier
def test_identity_and_logarithmic_homogeneity(sample):
    e, s, dual = np.tile(sample.identity, (SCENARIOS, 1)), sample.s, sample.reciprocal(MU, sample.s)
    assert_close(sample.naive.eigenvalues(e), 1)
    assert_close(sample.reciprocal(1.0, e), e)
    assert_close(dual, -MU * gradient_of(sample.naive.value, s))
    assert_close(sample.reciprocal(MU, 4 * s), dual / 4)
    assert_close(dot(s, dual), MU * dot(e, e))


@with_barrier
def test_the_naive_hessian_is_that_of_the_naive_barrier(sample):
    s, change, value = sample.s, 1e-5 * sample.noise(), sample.naive.value
    slopes = gradient_of(value, s + change) - gradient_of(value, s - change)
    assert_close(1e5 * times(sample.naive.hessian(s), change), 1e5 * slopes / 2, 1e-6)


@with_barrier
def test_newton_matrix(sample):
    A, s, z = sample.A, sample.s, sample.z
    central = sample.schur_complement(s, sample.reciprocal(MU, s))
    assert_close(central, MU * A.swapaxes(1, 2) @ sample.naive.hessian(s) @ A)
    assert_close(sample.schur_complement(s, z), A.swapaxes(1, 2) @ sample.naive.scaling(s, z) @ A)


@every_cone
def test_the_pattern_is_what_assemble_fills(sample):
    filled = sample.assembled(sample.s, sample.z, OWN + LINKS).any(axis=0)
    declared = np.zeros_like(filled)
    declared[tuple(sample.cone.couplings().T)] = True
    declared[sample.cone.diagonal_nodes(), sample.cone.diagonal_nodes()] = True
    if isinstance(sample.naive, Lorentz):
        # A cone of one row has nothing to tilt, so its two columns hold zeros.
        shape = sample.cone.shape
        alone = sample.cone.node + shape.heads[np.equal(shape.lengths, 1)]
        declared[alone, sample.cone.node + shape.size :] = False
    assert np.array_equal(filled, declared | declared.T)


@every_cone
@pytest.mark.parametrize("kind", [PREDICT, CORRECT, RECENTRE, REFINE])
@pytest.mark.parametrize(("has_residual", "in_place"), [(True, False), (False, True)])
def test_a_solve_satisfies_the_linearised_equations(sample, kind, has_residual, in_place):
    A, s, z, naive = sample.A, sample.s, sample.z, sample.naive
    right, residual = sample.noise(OWN + LINKS), sample.noise() if has_residual else None
    # Short, because a cone may damp the second-order term of a direction that leaves it.
    old = 0.05 * sample.noise() * bool(naive), 0.05 * sample.noise()
    found = sample.direction(kind, s, z, right, old, residual, MU, sample.identity, in_place)
    dx, ds, dz = found[0], found[1] - old[0], found[2] - old[1]
    assert_close(dx - times(A.swapaxes(1, 2), dz), right)
    assert_close(ds - times(A, dx), residual if has_residual else 0)
    if not naive:
        assert not ds.any()
    elif kind != RECENTRE:
        centre = -MU * gradient_of(naive.value, s) - naive.second_order(s, z, *old)
        target = {PREDICT: -z, CORRECT: centre, REFINE: 0}[kind]
        assert_close(dz + times(naive.scaling(s, z), ds), target)


@with_barrier
@every_mixture
def test_the_weights_lead_to_the_barriers_central_path(sample, mixture):
    s, z, e = sample.s, sample.z, sample.identity
    weights = sample.weights(MU, mixture, s)
    cones = sample.cone.shape.cone_indices()
    together = np.equal.outer(cones, cones)
    if isinstance(sample.naive, Lorentz):
        # It has the mean leverage of its rows, where the barrier has their total.
        weights = (weights - mixture[1] * e) * together.sum(axis=0) + mixture[1] * e
    assert_close(dot(e, weights), mixture @ [OWN, e @ e])
    right = sample.noise(OWN + LINKS)
    _, ds, dz = sample.direction(CORRECT, s, z, right, (0, 0), None, MU, weights)
    found, expected = dz + times(sample.naive.scaling(s, z), ds), -MU * sample.gradient(mixture, s)
    if isinstance(sample.naive, Lorentz | ThreeRows):
        # One leverage score for each cone keeps only its share of the gap, on the ray of 1/s.
        gaps, orders = (s * expected) @ together, e**2 @ together
        expected = -gaps / orders * gradient_of(sample.naive.value, s)
    assert_close(found, expected)


@with_barrier
@every_mixture
def test_exact_derivatives(sample, mixture):
    s, changes = sample.s, np.stack([sample.noise() for _ in range(3)], axis=1)
    value, slopes, curvatures, far_dual = sample.exact(mixture, s, changes, MU)
    naive_mixture = mixture * [1, sample.naive.multiple]
    gradient, step = sample.gradient(naive_mixture, s), 1e-5
    ahead, behind = (
        np.stack([sample.gradient(naive_mixture, s + h * changes[:, i]) for i in range(3)], axis=1)
        for h in (step, -step)
    )
    gradient_changes = (ahead - behind) / (2 * step)
    assert_close(value, sample.naive.multiple * sample.naive.value(s))
    assert_close(slopes, times(changes, gradient))
    assert_close(curvatures, gradient_changes @ changes.swapaxes(1, 2), 1e-7)
    # The dual is linear in the change only while that keeps it inside the cone.
    *_, dual = sample.exact(mixture, s, 0.01 * changes, MU)
    assert_close(dual, -MU * (gradient + 0.01 * gradient_changes[:, 0]), 1e-7)
    assert sample.naive.eigenvalues(far_dual, is_dual=True).min() > -1e-12


@with_barrier
def test_each_lane_reaches_its_own_boundary(sample):
    change = 30 * sample.noise() - 30 * sample.s
    step = change / sample.exact_reach(sample.s, change)
    for length, is_inside in (1, True), (1.05, False):
        least = sample.naive.eigenvalues(sample.s + length * step).min(axis=1)
        assert ((least > -1e-12) == is_inside).all()


@with_barrier
@pytest.mark.parametrize("size", [0.03, 1, 30])
def test_the_longest_step_ends_at_the_boundary(sample, size):
    point, direction = (sample.s, sample.z), (size * sample.noise(), size * sample.noise())
    for is_dual, length in enumerate(sample.step_lengths(*point, *direction, longest=1e3)):
        start, step = point[is_dual], length * direction[is_dual]
        assert sample.naive.eigenvalues(start + step, is_dual).min() > -1e-12
        # A cone may stop 3% short, where it finds the boundary by bisection.
        assert sample.naive.eigenvalues(start + 1.031 * step, is_dual).min() < 0
    assert_close(sample.step_lengths(*point, *point, longest=size), size)


@pytest.mark.parametrize("shape", [s for s in CASES if not CASES[s].barrier], ids=name_of)
def test_a_cone_with_no_interior_has_no_barrier_and_no_boundary(sample):
    assert not sample.identity.any()
    assert not len(sample.cone.rows_in_full())
    assert_close(sample.step_lengths(sample.s, sample.z, 0, sample.noise(), longest=1e3), 1e3)


@every_cone
def test_a_short_step_is_taken_in_full(sample):
    ds = sample.noise()
    assert_close(sample.advanced(sample.s, ds, 0.01, 0.1), sample.s + 0.01 * ds)


@pytest.mark.parametrize(
    "shape", [s for s in CASES if CASES[s].barrier and CONES[s].clips], ids=name_of
)
def test_a_cone_that_clips_counts_its_crossings_and_stays_inside(sample):
    s, ds, eigenvalues = sample.s, sample.noise(), sample.naive.eigenvalues
    lengths, probabilities = np.array([0.3, 1, 3, 10]), sample.rng.uniform(size=SCENARIOS)
    outside = [probabilities @ (eigenvalues(s + t * ds) < 0).sum(axis=1) for t in lengths]
    rows_of_each = s.shape[1] // eigenvalues(s).shape[1]
    assert_close(sample.crossings(s, ds, lengths, probabilities), rows_of_each * np.array(outside))
    # The boundary of a curved cone is found by bisection.
    assert -1e-12 < eigenvalues(sample.advanced(s, ds, 10.0, 0.1) - 0.1 * s).min() < 1e-3


@pytest.mark.parametrize("shape", [Diagonal], ids=name_of)
def test_the_diagonal_cone_is_the_same_constraint_as_an_lmi(sample):
    table = sample.naive.matrix(sample.A.swapaxes(1, 2))
    constraint = vb.LMI(table[:, :OWN], technology=table[:, OWN:])
    block = ConeBench(vb.Stage(np.zeros(OWN), [constraint]), Semidefinite)
    mixture, right = np.array(MIXTURES["hybrid"]), sample.noise(OWN + LINKS)
    rows = np.stack([sample.s, sample.z, *(0.05 * sample.noise() for _ in range(3))])

    def oracles(bench, onto):
        s, z, ds, dz, residual = rows @ onto
        weights = bench.weights(MU, mixture, s)
        dx, *changes = bench.direction(CORRECT, s, z, right, (ds, dz), residual, MU, weights)
        *derivatives, dual = bench.exact(mixture, s, 0.1 * ds[:, None], MU)
        in_rows = [bench.reciprocal(MU, s), weights, *changes, dual]
        return [bench.schur_complement(s, z), dx, *derivatives], np.stack(in_rows)

    on_diagonal = np.eye(block.cone.size)[block.identity > 0]
    ours, our_rows = oracles(sample, np.eye(sample.cone.size))
    theirs, their_rows = oracles(block, on_diagonal)
    assert_close(our_rows @ on_diagonal, their_rows)
    for found, expected in zip(ours, theirs, strict=True):
        assert_close(found, expected)


def test_a_second_order_cone_of_three_rows_is_an_lmi_of_order_two():
    """The two are one Jordan algebra. The adaptive rule scales and counts them differently, so of
    its oracles only the logarithmic barrier's compare, with half the mu for the LMI."""
    sample = Sample(SecondOrder, True, sizes=[3, 3, 3])
    basis = np.array([np.eye(2), np.diag([1, -1]), np.eye(2)[::-1]])
    matrices = np.array([np.kron(np.diag(cone), unit) for cone in np.eye(3) for unit in basis])
    table = np.tensordot(sample.A.swapaxes(1, 2), matrices, 1)
    constraint = vb.LMI(table[:, :OWN], technology=table[:, OWN:])
    block = ConeBench(vb.Stage(np.zeros(OWN), [constraint]), Semidefinite)
    onto, s = matrices[:, *np.tril_indices(6)], sample.s
    changes = 0.01 * np.stack([sample.noise(), sample.noise()], axis=1)
    for mixture in np.array([*MIXTURES.values()]):
        *theirs, dual = block.exact(mixture, s @ onto, changes @ onto, MU)
        ours = sample.exact(mixture, s, changes, MU)
        for found, expected in zip(ours, [*theirs, dual @ onto.T], strict=True):
            assert_close(found, expected)
    z, their_z = sample.reciprocal(MU, s), block.reciprocal(MU / 2, s @ onto)
    assert_close(z, their_z @ onto.T)
    assert_close(sample.schur_complement(s, z), block.schur_complement(s @ onto, their_z))
