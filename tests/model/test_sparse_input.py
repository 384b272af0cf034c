"""A sparse matrix means what its `toarray()` means, and takes memory only for its entries."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from vbdecomp._base import memory
from vbdecomp._model.matrix import ScenarioMatrix

PAIRS = [
    (bool, True, True),
    (np.int8, 100, 100),
    (np.uint8, 200, 56),
    (np.int64, 2**62, 2**62),
    (np.float32, 1, 1e-9),
    (np.float64, 1, 2),
]
needs_more_axes = pytest.mark.skipif(
    not hasattr(sp.coo_array, "tensordot"), reason="this SciPy's arrays have at most two axes"
)


def with_repeats(layout, kind, one, other):
    """Symmetric, of order 2, with two values at each position off the diagonal."""
    data = np.array([one, 1, other, one, other], kind)
    compressed = data, [1, 0, 1, 0, 0], [0, 3, 5]
    if layout == "bsr":
        return sp.bsr_array((data[:, None, None], *compressed[1:]), shape=(2, 2))
    if layout in ("csr", "csc"):
        return getattr(sp, f"{layout}_array")(compressed, shape=(2, 2))
    return sp.coo_matrix((data, ([0, 0, 0, 1, 1], compressed[1])), shape=(2, 2)).asformat(layout)


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: pair[0].__name__)
@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "bsr", "lil", "dok", "dia"])
def test_repeated_entries_add_up_in_their_own_type(layout, pair):
    matrix = with_repeats(layout, *pair)
    dense, before = matrix.toarray().astype(float), pickle.dumps(matrix)
    rows = vb.Linear(matrix, technology=[matrix, 2 * dense])
    assert np.array_equal(rows._matrix.toarray(), dense)
    assert np.array_equal(rows._technology.toarray(), [dense, 2 * dense])
    found = vb.LMI([matrix], [matrix, matrix], technology=[[matrix], [2 * dense]])
    expected = vb.LMI([dense], [dense, dense], technology=[[dense], [2 * dense]])
    assert np.array_equal(found._matrix.toarray(), expected._matrix.toarray())
    assert np.array_equal(found._technology.toarray(), expected._technology.toarray())
    assert np.array_equal(found._constant, expected._constant)
    assert pickle.dumps(matrix) == before


def test_what_repeats_add_up_to_is_checked():
    with pytest.raises(vb.InputError, match=r"got inf at index \[0, 1\]"):
        vb.Linear(with_repeats("coo", float, 1e308, 1e308))
    cancelling = sp.coo_array(([1e12, -1e12, 1], ([0, 0, 0], [0, 0, 1])), shape=(2, 2))
    with pytest.raises(vb.InputError, match="expected symmetric"):
        vb.LMI([cancelling])
    with pytest.raises(vb.InputError, match="scenario 1 does not fit"):
        vb.LMI([[sp.eye_array(2)], [sp.eye_array(3)]])


def scattered(count, size):
    """The identity's first entry, which all share, and four entries anywhere."""
    places = np.random.default_rng(0).integers(1, size, (count, 2, 4))
    values = [1.0, 0.5, 1.0, 1.5, 2.0]
    return [sp.coo_array((values, np.c_[[0, 0], own]), (size, size)) for own in places]


def as_one_array(matrices):
    coordinates = np.hstack([[[k] * item.nnz, *item.coords] for k, item in enumerate(matrices)])
    values = np.concatenate([item.data for item in matrices])
    return sp.coo_array((values, tuple(coordinates)), (len(matrices), *matrices[0].shape))


def from_stages(matrices):
    stages = [vb.Stage(np.ones(200), [vb.Linear(item, lower=0)]) for item in matrices]
    return vb.with_cvar(vb.Problem(vb.Stage([1]), stages), 0.5)


@pytest.mark.parametrize(
    "build",
    [
        lambda matrices: vb.Linear(matrices, technology=matrices)._take(slice(1, None)),
        lambda matrices: vb.LMI([[item + item.T] for item in matrices]),
        pytest.param(lambda matrices: vb.Linear(as_one_array(matrices)), marks=needs_more_axes),
        from_stages,
    ],
)
def test_differing_patterns_take_linear_memory(build):
    matrices = scattered(1500, 200)  # A table of all their positions takes 60 MB.
    tracemalloc.start()
    try:
        build(matrices)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 25e6


def test_a_sparse_table_computes_as_a_dense_one():
    matrices = scattered(40, 12)
    dense = np.array([item.toarray() for item in matrices])
    matrix, vectors = vb.Linear(matrices)._matrix, np.random.default_rng(1).normal(size=(40, 12))
    assert np.allclose(matrix.dot(vectors), np.einsum("kij,kj->ki", dense, vectors))
    assert np.allclose(matrix.transpose().dot(vectors[0]), vectors[0] @ dense)
    assert np.allclose(matrix.take(slice(3, 4)).dot(vectors), vectors @ dense[3].T)
    assert np.array_equal(matrix.sparse(7).toarray(), dense[7])
    scaled = matrix.with_scaled_rows(vectors[0])
    assert np.array_equal(abs(scaled).toarray(), abs(vectors[0][:, None] * dense))
    parts = [(matrix, 0, 0), (ScenarioMatrix.from_dense(dense), 0, 12)]
    wide = ScenarioMatrix.assemble((12, 24), parts).take(np.array([5, 2]))
    assert np.array_equal(wide.toarray(), np.concatenate([dense, dense], axis=2)[[5, 2]])
    assert len(matrix.rows) == len(matrix.varying) + 1
    assert "filled" not in vars(matrix._stored)


def covering(matrices):
    size = matrices[0].shape[0]
    rows = vb.Linear(matrices, technology=np.ones((size, 1)), lower=1)
    return vb.Problem(vb.Stage([5], lower=0), vb.Stage(-np.ones(size), [rows], lower=0, upper=1))


def test_differing_patterns_solve_as_dense_arrays_do():
    matrices = [-item for item in scattered(40, 12)]
    problem, dense = covering(matrices), covering(np.array([item.toarray() for item in matrices]))
    stored, result = pickle.dumps(problem), vb.solve(problem)
    assert vb.check(problem, result).ok and pickle.dumps(problem) == stored
    assert result.objective == vb.solve(pickle.loads(stored)).objective == vb.solve(dense).objective
    evaluation = vb.evaluate(problem, result.first_stage)
    assert evaluation.objective == pytest.approx(result.objective, rel=1e-6)


def test_a_union_of_patterns_that_cannot_fit_is_refused(monkeypatch):
    problem = covering(scattered(1500, 200))
    monkeypatch.setattr(memory, "available_memory", lambda: 80e6)
    with pytest.raises(vb.InputError, match=r"differ in pattern.* 1,500 scenarios.* 80 MB"):
        vb.solve(problem)


def test_a_stored_matrix_keeps_its_table_under_the_name_draws():
    # What unpickling does with a matrix that version 0.1.0 stored.
    matrix, first = object.__new__(ScenarioMatrix), np.zeros(1, np.intp)
    vars(matrix).update(shape=(1, 1), rows=first, columns=first, shared=np.zeros(1), varying=first)
    vars(matrix).update(draws=np.array([[2.0], [3.0]]))
    assert matrix.scenarios == 2 and matrix.toarray().ravel().tolist() == [2, 3]
