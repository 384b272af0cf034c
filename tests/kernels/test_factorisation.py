"""The lane factorisation against NumPy's dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

from tests.support import chain_models
from vbdecomp._kernels.runtime.dense import _dots_4x4_at_once, _dots_4x4_by_quarters
from vbdecomp._kernels.runtime.lanes import Lanes
from vbdecomp._kernels.runtime.sweep import Sweep, kernel
from vbdecomp._kernels.runtime.tiles import Tiling
from vbdecomp._kernels.sparse import ldl, symbolic
from vbdecomp._kernels.sparse.exact_fill import exact_fill_order
from vbdecomp._kernels.sparse.factorisation import Factorisation
from vbdecomp._kernels.sparse.ordering import DEFERRED, READY, ZERO_DIAGONAL
from vbdecomp._kernels.sparse.symbolic import Analysis, Pattern, best_elimination, pattern_graph


def quasi_definite(seed, trailing_count):
    rng = np.random.default_rng(seed)
    variables, rows = rng.integers(1, 70, 2)
    size = variables + rows + trailing_count
    sign = np.repeat([1.0, -1.0, 1.0], [variables, rows, trailing_count])
    present = rng.random((size, size)) < rng.choice([0.02, 0.1, 0.6])
    entries = np.argwhere(present & (sign[:, None] > sign))
    values = rng.normal(size=(len(entries), 8))
    dense = np.zeros((8, size, size))
    dense[:, entries[:, 0], entries[:, 1]] = dense[:, entries[:, 1], entries[:, 0]] = values.T
    dense[:, range(size), range(size)] = sign * rng.uniform(0.5, 2, (8, size))
    pattern = Pattern(
        entries,
        np.arange(len(entries)),
        np.zeros((0, 2), np.intp),
        rng.random(size) < 0.2,
        np.arange(size) >= variables + rows,
    )
    graph = pattern_graph(pattern)
    analysis = Analysis(pattern, best_elimination(pattern, graph), graph)

    tiling = Tiling(8, 1)
    stored, diagonal = tiling.stored(len(entries)), tiling.stored(size)
    stored.array[0, : len(entries)] = values
    diagonal.array[0] = np.diagonal(dense, axis1=1, axis2=2).T
    factorisation = Factorisation(tiling, analysis, stored, 1e-300 * sign, np.zeros(1))
    nodes = np.arange(size)
    place = ldl.load_entries(
        size, nodes, analysis.locate(nodes, nodes), diagonal, factorisation.matrix
    )
    Sweep(tiling, [*factorisation.load(), place, *factorisation.factor()]).run()
    return tiling, factorisation, dense


@pytest.mark.parametrize("seed", range(30))
def test_corner_is_the_schur_complement_and_solves_agree(seed):
    kept = seed % 17
    tiling, factorisation, dense = quasi_definite(seed, kept)
    analysis, size = factorisation.analysis, dense.shape[1]
    own = size - kept
    border = dense[:, :own, own:]
    expected = dense[:, own:, own:] - border.mT @ np.linalg.solve(dense[:, :own, :own], border)
    schur = np.zeros_like(expected)
    i, j = analysis.schur_pairs.T - own
    corner = factorisation.matrix.array[0, analysis.factor_size : analysis.storage_size]
    schur[:, i, j] = schur[:, j, i] = corner.T
    np.testing.assert_allclose(schur, expected, atol=1e-9)

    right = np.random.default_rng(seed).normal(size=(size, 8))
    x = tiling.stored(size)
    x.array[0] = right
    Sweep(tiling, factorisation.forward(factorisation.matrix, x)).run()
    x.array[0, own:] = np.linalg.solve(schur, x.array[0, own:].T[..., None])[..., 0].T
    Sweep(tiling, factorisation.backward(factorisation.matrix, x)).run()
    np.testing.assert_allclose(np.einsum("kij,jk->ik", dense, x.array[0]), right, atol=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_selected_inverse_has_the_inverses_diagonal(seed):
    tiling, factorisation, dense = quasi_definite(seed, 0)
    Sweep(tiling, factorisation.invert()).run()
    nodes = np.arange(dense.shape[1])
    found = factorisation.matrix.array[0, factorisation.analysis.locate(nodes, nodes)]
    np.testing.assert_allclose(found.T, np.linalg.inv(dense)[:, nodes, nodes], atol=1e-9)


@kernel
def _both_blockings(length: int, rows: Lanes, out: Lanes) -> None:
    others = rows + 4 * length
    whole = _dots_4x4_at_once(rows, others, length, length)
    for j, column in enumerate(whole + _dots_4x4_by_quarters(rows, others, length, length)):
        out[4 * j], out[4 * j + 1], out[4 * j + 2], out[4 * j + 3] = column


@pytest.mark.parametrize("length", [1, 5])
def test_products_are_right_for_either_width_of_register(length):
    a, b = factors = np.random.default_rng(length).normal(size=(2, 4, length, 8))
    tiling = Tiling(8, 1)
    rows, out = tiling.stored(8 * length), tiling.stored(32)
    rows.array[0] = factors.reshape(-1, 8)
    Sweep(tiling, [_both_blockings(length, rows, out)]).run()
    for products in out.array[0].reshape(2, 4, 4, 8):
        np.testing.assert_allclose(products, np.einsum("ikl,jkl->jil", a, b), atol=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_each_pivot_of_the_exact_order_has_the_least_fill(seed):
    rng = np.random.default_rng(seed)
    size = 63 + 22 * seed
    edges = np.triu(rng.random((size, size)) < 4 / size, 1)
    edges |= edges.T
    role = rng.choice([READY, ZERO_DIAGONAL, DEFERRED], size, p=[0.6, 0.3, 0.1])
    graph = sp.csr_array(edges)
    lists = graph.indptr.astype(np.intp), graph.indices.astype(np.intp)
    order = exact_fill_order(*lists, role.copy())
    assert sorted(order) == list(np.flatnonzero(role != DEFERRED))

    def score(node):
        around = np.flatnonzero(edges[node])
        missing = np.triu(~edges[np.ix_(around, around)], 1).sum()
        return role[node] == ZERO_DIAGONAL, missing + len(around)

    for done, pivot in enumerate(order):
        assert score(pivot) == min(map(score, order[done:]))
        around = edges[pivot].copy()
        edges |= np.outer(around, around) & ~np.eye(size, dtype=bool)
        edges[pivot] = edges[:, pivot] = False
        role[around] = READY


def test_a_chain_with_many_states_is_dissected(monkeypatch):
    model = chain_models.production_plan(60, 50)
    matrix = sp.coo_array(model.get_problem_data("CLARABEL")[0]["A"])
    pairs = np.c_[matrix.col, matrix.shape[1] + matrix.row].astype(np.intp)
    nothing = np.zeros(sum(matrix.shape), bool)
    pattern = Pattern(pairs, np.arange(len(pairs)), pairs[:0], nothing, nothing)
    graph = symbolic.pattern_graph(pattern)
    dissected = symbolic.best_elimination(pattern, graph)
    monkeypatch.setattr(symbolic, "DISSECTED_FLOPS", np.inf)
    greedy = symbolic.best_elimination(pattern, graph)
    assert np.array_equal(np.sort(dissected.order), np.arange(len(nothing)))
    assert dissected.flops(len(nothing)) < 0.7 * greedy.flops(len(nothing))
