"""The paper's primal and dual standard forms."""

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support.extensive import clarabel_solve


def symmetric(rng, *shape):
    square = rng.standard_normal((*shape, shape[-1]))
    return square + square.swapaxes(-1, -2)


def definite(rng, *shape):
    root = symmetric(rng, *shape)
    return root @ root / 4 + np.eye(shape[-1])


def primal_data(K, seed=0):
    """C, A, b, D, T, W, d, with shared W; strictly feasible, and so is its dual."""
    rng = np.random.default_rng(seed)
    A, T, W = symmetric(rng, 2, 3), symmetric(rng, K, 2, 3), symmetric(rng, 2, 4)
    X, Y = definite(rng, 3), definite(rng, K, 4)
    d = np.einsum("kjab,ab->kj", T, X) + np.einsum("jab,kab->kj", W, Y)
    return definite(rng, 3), A, np.einsum("iab,ab->i", A, X), definite(rng, K, 4), T, W, d


def test_the_primal_form_gives_its_matrices_and_its_duals_optimum():
    C, A, b, D, T, W, d = data = primal_data(3)
    p = np.array([0.2, 0.3, 0.5])
    problem = vb.ssdp_primal(*data, p)
    result = vb.solve(problem)
    X, Y = problem.matrices(result)
    assert result.status == "optimal"
    assert np.einsum("iab,ab->i", A, X) == pytest.approx(b, abs=1e-6)
    assert np.einsum("kjab,ab->kj", T, X) + np.einsum("jab,kab->kj", W, Y) == pytest.approx(d)
    assert min(np.linalg.eigvalsh(X).min(), np.linalg.eigvalsh(Y).min()) > -1e-7
    assert result.objective == pytest.approx(np.sum(C * X) + np.einsum("k,kab,kab", p, D, Y))

    # The Lagrangian dual ties the scenarios together in X's constraint, so it has one stage.
    tied = np.concatenate([A, (p[:, None, None, None] * T).reshape(6, 3, 3)])
    constraints = [vb.LMI(-tied, C)]
    for k in range(3):
        own = np.zeros((8, 4, 4))
        own[2 + 2 * k : 4 + 2 * k] = W
        constraints.append(vb.LMI(-own, D[k]))
    dual = vb.Problem(vb.Stage(np.r_[b, (p[:, None] * d).ravel()], constraints), sense="max")
    assert result.objective == pytest.approx(clarabel_solve(dual).objective, rel=1e-6)


@pytest.mark.parametrize("step", ["adaptive", "primal", "long"])
def test_with_one_scenario_the_dual_form_is_the_primals_dual_with_stages_swapped(step):
    C, A, b, (D,), (T,), W, (d,) = primal_data(1)
    primal = vb.solve(vb.ssdp_primal(C, A, b, D, T, W, d))
    dual = vb.solve(vb.ssdp_dual(d, W, D, b, T, A, C), step=step)
    assert primal.status == dual.status == "optimal"
    assert primal.objective == pytest.approx(dual.objective, rel=1e-7)


def test_the_dual_form_is_9_with_every_sign_reversed():
    rng = np.random.default_rng(1)
    A, W, T = symmetric(rng, 2, 3), symmetric(rng, 2, 3), symmetric(rng, 4, 2, 3)
    C, D = definite(rng, 3), definite(rng, 4, 3)
    b, d = np.einsum("iaa->i", A + W), np.einsum("kjaa->kj", T)
    dual = vb.ssdp_dual(b, [sp.csr_array(item) for item in A], C, d, W, T, D)
    expected = clarabel_solve(vb.ssdp(-b, -A, -C, -d, -W, -T, -D)).objective
    assert vb.solve(dual).objective == pytest.approx(-expected, rel=1e-6)


def test_a_primal_form_without_first_stage_equations():
    one = np.ones((1, 1, 1))
    problem = vb.ssdp_primal([[1]], [], [], [[3]], one, one, [[2], [5]])
    X, Y = problem.matrices(vb.solve(problem))
    assert np.r_[X.ravel(), Y.ravel()] == pytest.approx([2, 0, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("index", "value", "words"),
    [
        (0, np.triu(np.ones((3, 3))), "C: expected symmetric"),
        (1, np.zeros((2, 4, 4)), "A: expected 2 matrices, as in b, of order 3"),
        (2, [1, np.inf], "b: expected finite"),
        (2, np.ones((3, 2)), "sides are b|nothing random"),
        (5, np.zeros((3, 4, 4)), "W: expected 2 matrices, as in d"),
        (6, np.ones((5, 2)), "sides are d.*scenarios"),
    ],
)
def test_bad_primal_data_is_named_by_its_letter(index, value, words):
    data = list(primal_data(3))
    data[index] = value
    with pytest.raises(vb.InputError, match=words):
        vb.ssdp_primal(*data)


def test_matrices_refuses_another_problems_result():
    other = vb.solve(vb.Problem(vb.Stage([1], lower=0)))
    with pytest.raises(vb.InputError, match="a Result of this problem"):
        vb.ssdp_primal(*primal_data(2)).matrices(other)
