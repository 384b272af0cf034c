"""The model accepts what users have, stores shared data once, and names what is wrong."""

import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from vbdecomp._model.matrix import ScenarioMatrix
from vbdecomp._model.symmetric import multiplicity, order_of, pack, packed_size, unpack

INF, NAN = np.inf, np.nan
EYE = np.eye(2)
SKEW = np.array([[1.0, 2.0], [3.0, 1.0]])
TABLE = np.array([[1.0, 0.0, 2.0], [0.0, 3.0, 4.0]])
FIRST = vb.Stage([1, 1])
THREE = vb.Stage(np.ones((3, 1)))


def spoiled(shape, index, value):
    array = np.ones(shape)
    array[index] = value
    return array


def random_symmetric(rng, *shape):
    square = rng.integers(-2, 3, (*shape, shape[-1])) * (rng.random((*shape, shape[-1])) < 0.4)
    return square + square.swapaxes(-1, -2)


def coefficients(matrix):
    """An LMI's stored matrix in the shape that the user gave."""
    return unpack(matrix.transpose().toarray())


# Each is a call, and the pattern of its message: the argument, what was expected, and where.
REFUSED = [
    (lambda: vb.Stage(None), "Stage cost.*None"),
    (lambda: vb.Stage(1.0), r"Stage cost: expected shape.*got \(\)"),
    (lambda: vb.Stage(np.ones((2, 2, 2))), r"Stage cost.*\(2, 2, 2\)"),
    (lambda: vb.Stage(np.ones((0, 2))), "Stage cost.*at least one scenario"),
    (lambda: vb.Stage(["1", "2"]), "Stage cost: expected real numbers"),
    (lambda: vb.Stage([1j]), "Stage cost.*complex"),
    (lambda: vb.Stage([1, None]), r"Stage cost.*\[1\]"),
    (lambda: vb.Stage([10**400]), "Stage cost"),
    (lambda: vb.Stage({"a": 1}), "Stage cost"),
    (lambda: vb.Stage([[1, 2], [3]]), r"Stage cost.*scenario 1 has shape \(1,\)"),
    (lambda: vb.Stage(np.ma.masked_equal([1, 2], 2)), "Stage cost.*masked"),
    (lambda: vb.Stage([1, INF]), r"Stage cost.*inf at index \[1\]"),
    (lambda: vb.Stage(spoiled((4, 2), (3, 1), NAN)), r"cost.*NaN in scenario 3 at index \[1\]"),
    (lambda: vb.Stage([1, 1], lower=[0]), r"Stage lower.*\(2,\).*got \(1,\)"),
    (lambda: vb.Stage([1, 1], upper=np.ones((3, 1))), r"Stage upper.*got \(3, 1\)"),
    (lambda: vb.Stage([1], lower=None), "Stage lower.*None"),
    (lambda: vb.Stage([1], lower=NAN), "Stage lower.*NaN"),
    (lambda: vb.Stage([1], lower=INF), "Stage lower.*got inf"),
    (lambda: vb.Stage([1], upper=-1e30), "Stage upper.*got -inf"),
    (lambda: vb.Stage([1], lower=[[0], [2]], upper=1), "lower 2 and upper 1 in scenario 1"),
    (lambda: vb.Stage([[1]] * 3, lower=[[0]] * 2), "lower: expected 3 scenarios.*cost; got 2"),
    (lambda: vb.Stage([1], lower=[[0]] * 2, upper=[[1]] * 3), "upper: expected 2 scenarios"),
    (lambda: vb.Stage([1, 1], names=["a"]), "Stage names: expected 2 names, got 1"),
    (lambda: vb.Stage([1, 1], names="ab"), "Stage names.*sequence"),
    (lambda: vb.Stage([1, 1], names=["a", "a"]), "Stage names.*'a' twice"),
    (lambda: vb.Stage([1, 1], names={"a", "b"}), "Stage names: expected a sequence"),
    (lambda: vb.Stage([1], np.array(3)), "Stage constraints.*ndarray"),
    (lambda: vb.Stage([1], 3), "Stage constraints.*int"),
    (lambda: vb.Stage([1], [EYE]), r"constraints\[0\].*ndarray"),
    (lambda: vb.Stage([1], [vb.Linear(TABLE)]), r"constraints\[0\]: expected 1 Linear.*got 3"),
    (lambda: vb.Stage([1], [vb.LMI([EYE, EYE])]), r"constraints\[0\]: expected 1 LMI.*got 2"),
    (lambda: vb.Stage([[1]] * 3, [vb.LMI([EYE], [EYE] * 2)]), r"constraints\[0\]: expected 3 sc"),
    (lambda: vb.Linear([1, 2]), r"Linear matrix: expected shape.*got \(2,\)"),
    (lambda: vb.Linear(sp.coo_array(np.ones(2))), r"Linear matrix.*got \(2,\)"),
    (lambda: vb.Linear(spoiled((3, 2, 2), (2, 0, 1), NAN)), r"scenario 2 at index \[0, 1\]"),
    (lambda: vb.Linear(sp.csr_array(spoiled((2, 2), (1, 0), INF))), r"inf at index \[1, 0\]"),
    (lambda: vb.Linear(sp.csc_array(1j * EYE)), "Linear matrix.*complex"),
    (lambda: vb.Linear([sp.eye(2), NAN * sp.eye(2)]), "matrix, scenario 1.*NaN"),
    (lambda: vb.Linear([sp.eye(2), sp.eye(3)]), r"\(2, 2\).*\(3, 3\) in scenario 1"),
    (lambda: vb.Linear([sp.eye(2), None]), "matrix, scenario 1.*None"),
    (lambda: vb.Linear(EYE, technology=np.eye(3)), "technology: expected 2 rows.*got 3"),
    (lambda: vb.Linear([EYE] * 2, technology=[EYE] * 3), "technology: expected 2 scenarios"),
    (lambda: vb.Linear([EYE] * 2, upper=np.ones((3, 2))), "upper: expected 2 scenarios"),
    (lambda: vb.Linear(EYE, lower=[0, 0, 0]), r"Linear lower.*got \(3,\)"),
    (lambda: vb.Linear(EYE, lower=[0, 2], upper=1), r"Linear.*lower <= upper.*\[1\]"),
    (lambda: vb.Linear(EYE, names=["a"]), "Linear names"),
    (lambda: vb.LMI([]), "at least one matrix"),
    (lambda: vb.LMI(EYE), r"LMI matrices: expected shape \(variables, n, n\)"),
    (lambda: vb.LMI([TABLE]), "LMI matrices.*square"),
    (lambda: vb.LMI([EYE, SKEW]), r"symmetric.*matrix 1 has 3 at \[1, 0\] and 2 at \[0, 1\]"),
    (lambda: vb.LMI([[EYE], [1e-30 * SKEW]]), "symmetric.*matrix 0 in scenario 1"),
    (lambda: vb.LMI([EYE], [EYE, EYE, SKEW]), "LMI constant.*symmetric.*scenario 2"),
    (lambda: vb.LMI([EYE], technology=[SKEW]), "LMI technology.*symmetric"),
    (lambda: vb.LMI([sp.eye(2), sp.triu(SKEW)]), "symmetric.*matrix 1"),
    (lambda: vb.LMI([sp.eye(2), sp.eye(3)]), r"\(3, 3\) for matrix 1"),
    (lambda: vb.LMI([EYE], spoiled((2, 2), (1, 1), NAN)), "LMI constant.*NaN"),
    (lambda: vb.LMI([EYE], np.eye(3)), "LMI constant: expected 2x2.*got 3x3"),
    (lambda: vb.LMI([EYE], technology=[np.eye(3)]), "LMI technology: expected 2x2"),
    (lambda: vb.LMI([[EYE]] * 2, [EYE] * 3), "constant: expected 2 scenarios"),
    (lambda: vb.Problem([1, 1]), "first: expected a Stage, got list"),
    (lambda: vb.Problem(THREE), "first: expected nothing random.*cost"),
    (lambda: vb.Problem(vb.Stage([1], [vb.LMI([EYE], [EYE])])), "nothing random.*constant"),
    (lambda: vb.Problem(vb.Stage([1], [vb.Linear([[1]], technology=[[1]])])), "no technology"),
    (lambda: vb.Problem(FIRST, 3), "second.*int"),
    (lambda: vb.Problem(FIRST, [FIRST, None]), "second, scenario 1: expected a Stage"),
    (lambda: vb.Problem(FIRST, [FIRST, THREE]), "scenario 1: expected nothing random"),
    (
        lambda: vb.Problem(FIRST, vb.Stage([1, 1], [vb.Linear(EYE, technology=TABLE)])),
        r"second: expected 2 columns.*constraints\[0\].*got 3",
    ),
    (
        lambda: vb.Problem(FIRST, [FIRST, vb.Stage([1], [vb.LMI([EYE], technology=[EYE])])]),
        "scenario 1: expected 2 matrices.*got 1",
    ),
    (lambda: vb.Problem(FIRST, THREE, [0.5, 0.5]), r"probabilities: expected shape \(3,\)"),
    (lambda: vb.Problem(FIRST, [FIRST], [0.5, 0.5]), r"probabilities: expected shape \(1,\)"),
    (lambda: vb.Problem(FIRST, THREE, 1 / 3), "probabilities: expected shape"),
    (lambda: vb.Problem(FIRST, THREE, [1, 0.5, -0.5]), "-0.5 in scenario 2"),
    (lambda: vb.Problem(FIRST, THREE, [1, NAN, 0]), "NaN in scenario 1"),
    (lambda: vb.Problem(FIRST, THREE, [0.5, 0.25, 0.22]), "sum of 1.*0.97"),
    (lambda: vb.Problem(FIRST, THREE, [1, 1, 1]), "sum of 1.*got 3"),
    (lambda: vb.Problem(FIRST, FIRST, []), "sum of 1.*got 0"),
    (lambda: vb.Problem(FIRST, None, [1]), "no second stage"),
    (lambda: vb.Problem(FIRST, sense="maximise"), "sense.*'maximise'"),
    (lambda: vb.Problem(FIRST, offset=NAN), "offset"),
    (lambda: vb.Problem(FIRST, offset=[1, 2]), "offset"),
    (lambda: vb.Problem(FIRST, THREE, scenario_names=["a"]), "scenario_names: expected 3"),
    (lambda: vb.ssdp([1], [SKEW], EYE, [1], [EYE], [EYE], EYE), "matrices is A.*symmetric"),
    (lambda: vb.ssdp([1], [EYE], EYE, [1], [EYE] * 2, [EYE], EYE), "technology is W.*got 2"),
]


@pytest.mark.parametrize(("build", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(vb.InputError, match=message):
        build()


def test_input_error_is_a_value_error():
    assert issubclass(vb.InputError, ValueError)


ODD_VALUES = [
    *(None, "text", b"ab", 1, NAN, 1j, object(), {}, {1, 2}, [], [[]], [[[]]], [None], range(2)),
    *([[1], [2, 3]], np.ones((0, 0)), np.ones((1,) * 5), np.array(["2020"], "datetime64[Y]")),
    *(sp.eye(2), [sp.eye(2)], [sp.eye(2), "text"], [[sp.eye(2)]], sp.csr_array((0, 0))),
]
VALID_CALLS = [
    (vb.Stage, {"cost": [1, 1], "constraints": (), "lower": 0, "upper": 1, "names": None}),
    (vb.Linear, {"matrix": EYE, "technology": EYE, "lower": 0, "upper": 1, "names": None}),
    (vb.LMI, {"matrices": [EYE], "constant": EYE, "technology": [EYE]}),
    (vb.Problem, {"first": FIRST, "second": THREE, "probabilities": None, "offset": 0}),
]


@pytest.mark.parametrize(("kind", "arguments"), VALID_CALLS)
def test_no_argument_raises_another_exception(kind, arguments):
    for name in arguments:
        messages = []
        for value in ODD_VALUES:
            try:
                kind(**arguments | {name: value})
            except vb.InputError as error:
                messages.append(str(error))
        assert any(name in message for message in messages)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        np.ma.array,
        lambda array: array.astype(np.uint8),
        lambda array: array.astype(np.float32),
        lambda array: array.astype(">f8"),
        lambda array: np.repeat(array, 2, axis=1)[:, ::2],
        lambda array: [[Fraction(value) for value in row] for row in array],
        lambda array: sp.csr_matrix(array).todense(),
        *(sp.csr_array, sp.csc_array, sp.coo_array, sp.lil_array, sp.dok_array, sp.dia_array),
        *(sp.bsr_array, sp.csr_matrix, sp.csc_matrix),
    ],
)
def test_every_kind_of_array_means_the_same(convert):
    value = convert(TABLE)
    rows = vb.Linear(value, technology=value)
    stage = vb.Stage(value, lower=value)
    for stored in (rows._matrix.toarray(), rows._technology.toarray(), stage.cost, stage.lower):
        np.testing.assert_array_equal(stored, TABLE, strict=True)


@pytest.mark.parametrize(
    "matrix",
    [
        sp.coo_array(([1.0, 2.0], ([0, 0], [1, 1])), shape=(2, 2)),
        sp.csr_array(([1.0, 2.0], [1, 1], [0, 2, 2]), shape=(2, 2)),
    ],
)
def test_repeated_sparse_entries_add_up(matrix):
    np.testing.assert_array_equal(vb.Linear(matrix)._matrix.toarray(), [[0, 3], [0, 0]])
    assert matrix.nnz == 2


@pytest.mark.parametrize("seed", range(10))
def test_random_matrices_keep_their_values_and_products(seed):
    rng = np.random.default_rng(seed)
    count, height, width = rng.integers(1, 6, 3)
    shape = (count, height, width)
    varying = rng.integers(-1, 2, shape) * (rng.random(shape[1:]) < 0.4)
    dense = rng.integers(-1, 2, shape[1:]) + varying
    vectors = rng.standard_normal((count, width))
    for given in (
        dense,
        [sp.csr_array(item) for item in dense],
        [sp.coo_matrix(dense[0]), *dense[1:]],
    ):
        matrix = vb.Linear(given)._matrix
        np.testing.assert_array_equal(matrix.toarray(), dense)
        np.testing.assert_array_equal(matrix.sparse(count - 1).toarray(), dense[-1])
        np.testing.assert_array_equal(abs(matrix).transpose().toarray(), abs(dense).mT)
        np.testing.assert_allclose(matrix.dot(vectors[0]), dense @ vectors[0], atol=1e-14)
        products = np.einsum("kij,kj->ki", dense, vectors)
        np.testing.assert_allclose(matrix.dot(vectors), products, atol=1e-14)
        assert matrix.draws.shape == (count, (dense != dense[0]).any(axis=0).sum())


def test_assembled_blocks_keep_their_places():
    random = np.array([TABLE, TABLE + np.eye(2, 3)])
    parts = [(EYE, 0, 0), (random, 0, 2), (-random, 2, 1)]
    blocks = [(vb.Linear(part)._matrix, top, left) for part, top, left in parts]
    expected = np.zeros((2, 4, 5))
    expected[:, :2, :2], expected[:, :2, 2:], expected[:, 2:, 1:4] = EYE, random, -random
    np.testing.assert_array_equal(ScenarioMatrix.assemble((4, 5), blocks).toarray(), expected)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_packing_keeps_matrices_and_inner_products(order):
    left, right = random_symmetric(np.random.default_rng(order), 2, order)
    assert order_of(packed_size(order)) == order
    np.testing.assert_array_equal(unpack(pack(left)), left)
    assert multiplicity(order) @ (pack(left) * pack(right)) == np.trace(left @ right)


@pytest.mark.parametrize("seed", range(5))
def test_dense_and_sparse_lmis_mean_the_same(seed):
    matrices = random_symmetric(np.random.default_rng(seed), 3, 4, 5)
    sparse = [sp.csr_array(matrix) for matrix in matrices[0]]
    lmi = vb.LMI(sparse, sparse[0], technology=matrices)
    assert lmi.order == 5
    np.testing.assert_array_equal(coefficients(lmi._matrix), matrices[0])
    np.testing.assert_array_equal(coefficients(lmi._technology), matrices)
    np.testing.assert_array_equal(unpack(lmi._constant), matrices[0, 0])


@pytest.mark.parametrize("convert", [np.array, sp.csr_array])
def test_asymmetry_from_rounding_is_averaged(convert):
    lmi = vb.LMI([convert([[1e8, 1e8 + 2e-4], [1e8, 0]])])
    assert coefficients(lmi._matrix)[0, 0, 1] == pytest.approx(1e8 + 1e-4, abs=1e-7)


def test_defaults_are_free_variables_and_equal_probabilities():
    problem = vb.Problem(FIRST, THREE)
    assert (problem.sense, problem.offset, problem.scenarios) == ("min", 0, 3)
    assert (FIRST.lower.tolist(), FIRST.upper.tolist()) == ([-INF, -INF], [INF, INF])
    assert problem.probabilities == pytest.approx([1 / 3] * 3)
    assert not vb.LMI([EYE])._constant.any()


def test_huge_sides_mean_no_bound():
    stage = vb.Stage([1, 1], lower=[-1e30, -1e19], upper=[1e20, 1e19])
    assert (stage.lower.tolist(), stage.upper.tolist()) == ([-INF, -1e19], [INF, 1e19])


def test_rank_decides_what_is_random():
    assert vb.Problem(FIRST, vb.Stage(np.ones(3), lower=np.zeros(3))).scenarios == 1
    assert vb.Problem(FIRST, vb.Stage(np.ones(3), lower=np.zeros((3, 3)))).scenarios == 3
    assert vb.Problem(FIRST, FIRST, [0.25] * 4).scenarios == 4
    assert vb.Problem(FIRST).scenarios == 0
    with pytest.raises(vb.InputError, match="expected 3 scenarios"):
        vb.Stage([[1]] * 3, lower=[[0]])


def test_empty_parts_are_accepted():
    constraints = [
        vb.Linear(np.zeros((2, 0)), technology=EYE, upper=1),
        vb.Linear(np.zeros((0, 0))),
        vb.LMI([], [EYE] * 3, technology=[EYE, EYE]),
    ]
    problem = vb.Problem(FIRST, vb.Stage([], constraints))
    assert "3 scenarios: 0 variables, 2 rows, 1 LMI of order 2" in repr(problem)


@pytest.mark.parametrize("last", [0.23, 0.249, 0.27])
def test_rounded_probabilities_are_used_as_written(last):
    with pytest.warns(UserWarning, match="used as written") as caught:
        problem = vb.Problem(FIRST, THREE, [0.5, 0.25, last])
    assert problem.probabilities.tolist() == [0.5, 0.25, last]
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_a_scenario_of_probability_zero_is_kept():
    assert vb.Problem(FIRST, THREE, [1, 0, 1e-12]).scenarios == 3


def test_the_model_neither_changes_nor_follows_the_users_arrays():
    vector, side, matrices = np.full(2, 0.5), np.full((2, 2), 1e30), np.array([EYE, 2 * EYE])
    sparse = sp.csr_array(EYE)
    constraints = [
        vb.Linear(matrices, technology=sparse, upper=side),
        vb.LMI(matrices, matrices),
    ]
    problem = vb.Problem(FIRST, vb.Stage(vector, constraints, lower=vector), vector)
    before = pickle.dumps(problem)
    assert (side == 1e30).all()
    for array in (vector, side, matrices, sparse.data):
        array[...] = 7
    assert pickle.dumps(problem) == before
    for array in (problem.second.cost, problem.second.lower, problem.probabilities):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_shared_data_is_stored_once():
    count, size = 20_000, 30
    matrix, demand = np.ones((size, size)), np.arange(count, dtype=float)[:, None]
    tracemalloc.start()
    try:
        constraints = [
            vb.Linear(matrix, technology=matrix, upper=1),
            vb.Linear(matrix[:1], lower=demand),
            vb.LMI([matrix] * size, matrix),
        ]
        problem = vb.Problem(vb.Stage(matrix[0]), vb.Stage(matrix[0], constraints, lower=0))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert problem.scenarios == count
    assert peak < 8 * count * size / 2  # Half of what one vector for each scenario would take.


def test_a_list_of_stages_is_grouped_by_shape():
    def rows(k):
        technology = k * EYE if k else None
        return vb.Stage([1, k], [vb.Linear(EYE, technology=technology, lower=k)], lower=0)

    def block(k):
        return vb.Stage([1], [vb.LMI([EYE], k * EYE)])

    problem = vb.Problem(FIRST, (make(k) for k, make in enumerate([rows, block, rows, block])))
    linear, semidefinite = problem._groups
    assert (linear.indices.tolist(), semidefinite.indices.tolist()) == ([0, 2], [1, 3])
    assert linear.stage.cost.tolist() == [[1, 0], [1, 2]]
    (constraint,) = linear.stage.constraints
    assert constraint.lower.tolist() == [[0, 0], [2, 2]]
    np.testing.assert_array_equal(constraint._technology.toarray(), [0 * EYE, 2 * EYE])
    assert constraint._matrix.varying.size == 0
    assert linear.stage.lower.ndim == constraint.upper.ndim == semidefinite.stage.cost.ndim == 1
    constants = unpack(semidefinite.stage.constraints[0]._constant)
    np.testing.assert_array_equal(constants, [EYE, 3 * EYE])
    assert "4 scenarios of 2 shapes" in repr(problem)


def test_a_row_block_and_an_lmi_of_equal_height_are_not_grouped():
    stages = [vb.Stage([1], [vb.Linear(np.ones((3, 1)))]), vb.Stage([1], [vb.LMI([EYE])])]
    assert len(vb.Problem(FIRST, stages)._groups) == 2


def test_taking_scenarios_selects_only_the_random_data():
    matrices = random_symmetric(np.random.default_rng(0), 4, 2, 2)
    sides = np.arange(8.0).reshape(4, 2)
    constraints = [vb.Linear(matrices[:, 0], upper=sides), vb.LMI(matrices, matrices[:, 1])]
    picked = np.array([3, 1])
    stage = vb.Stage(sides, constraints, lower=0)._take(picked)
    rows, lmi = stage.constraints
    assert stage.lower.shape == (2,)
    np.testing.assert_array_equal([stage.cost, rows.upper], [sides[picked]] * 2)
    np.testing.assert_array_equal(rows._matrix.toarray(), matrices[picked, 0])
    np.testing.assert_array_equal(coefficients(lmi._matrix), matrices[picked])
    np.testing.assert_array_equal(unpack(lmi._constant), matrices[picked, 1])


def test_ssdp_subtracts_its_constants_and_puts_w_on_the_first_stage():
    problem = vb.ssdp([1], [EYE], 2 * EYE, [[3], [4]], [5 * EYE], [6 * EYE], 7 * EYE, [0.25, 0.75])
    (first,), (second,) = problem.first.constraints, problem.second.constraints
    np.testing.assert_array_equal(unpack(first._constant), -2 * EYE)
    np.testing.assert_array_equal(unpack(second._constant), -7 * EYE)
    np.testing.assert_array_equal(coefficients(second._technology), [5 * EYE])
    np.testing.assert_array_equal(coefficients(second._matrix), [6 * EYE])
    assert problem.second.cost.tolist() == [[3], [4]]
