"""Quadratic objectives in core files."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.small_files import CORE, extended, stoch_file, write

# The order X, the sales Y; with Q = [[0.2, -0.1], [-0.1, 0.4]].
SPELLINGS = {
    "upper triangle": "QUADOBJ\n X X 0.2\n X Y -0.1\n Y Y 0.4",
    "lower triangle": "QUADOBJ\n X X 0.2\n Y X -0.1\n Y Y 0.4",
    "two to a line": "QUADOBJ\n X X 0.2 Y -0.1\n Y Y 0.4",
    "both triangles": "QMATRIX\n X X 0.2\n X Y -0.1\n Y X -0.1\n Y Y 0.4",
    "by row": "QSECTION COST\n X X 0.2\n Y X -0.1\n Y Y 0.4",
}


def read(folder, lines, **files):
    return vb.read_smps(write(folder, extended(CORE, lines), **files))


@pytest.mark.parametrize("name", SPELLINGS)
def test_terms_that_couple_the_stages(tmp_path, name):
    # No demand binds and Y = X, so the cost is -2 X + 0.2 X^2.
    result = vb.solve(read(tmp_path, SPELLINGS[name]))
    assert result.objective == pytest.approx(-5, rel=1e-7)
    assert result.first_stage == pytest.approx([5], rel=1e-4)


def test_separate_terms_stay_in_their_stages_also_beside_a_random_first_cost(tmp_path):
    stoch = stoch_file("INDEP DISCRETE\n X COST 0.5 0.5\n X COST 1.5 0.5")
    problem = read(tmp_path, "QUADOBJ\n X X 0.1\n Y Y 0.3", stoch=stoch)
    assert problem.first.quadratic.toarray().tolist() == [[0.1]]
    assert vb.solve(problem).objective == pytest.approx(-5, rel=1e-7)


def test_a_file_that_highs_writes(tmp_path):
    highspy = pytest.importorskip("highspy")
    highs, hessian = highspy.Highs(), highspy.HighsHessian()
    highs.setOptionValue("output_flag", False)
    (path := tmp_path / "model.mps").write_text(CORE)
    highs.readModel(str(path))
    hessian.dim_, hessian.format_ = 2, highspy.HessianFormat.kTriangular
    hessian.start_, hessian.index_, hessian.value_ = [0, 2, 3], [0, 1, 1], [0.2, -0.1, 0.4]
    highs.passHessian(hessian)
    highs.writeModel(str(path))
    text = path.read_text()
    path.unlink()
    second = vb.read_smps(write(tmp_path, text)).second
    assert second.names == ("Y", "(copy of X)")
    assert np.array_equal(second.quadratic.toarray(), [[0.4, -0.1], [-0.1, 0.2]])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("QUADOBJ\n X Y 1\n Y X 1", "line 16: .* in both orders"),
        ("QMATRIX\n X X 2\n X Y 1\n Y Y 2", "line 16: .* is 1, but 0 in the other order"),
        ("QMATRIX\n X X 1\n X X 1", "line 16: .* given twice"),
        ("QUADOBJ\n X Z 1", "line 15: .* no column 'Z'"),
        ("QUADOBJ\n X 1", "line 15: expected two columns and a number"),
        ("QUADOBJ\n X X 1\nQMATRIX\n Y Y 1", "line 16: .* second quadratic section"),
        ("QSECTION STOCK\n X X 1", "line 14: quadratic constraints"),
        ("QUADOBJ\n X X -1", "core file's first stage: .* positive semidefinite"),
        ("QUADOBJ\n X Y 1", "core file's second stage: .* positive semidefinite"),
        ("QUADOBJ\n Y Y 1\nOBJSENSE\n MAX", "second stage: .* negative semidefinite"),
    ],
)
def test_refusals(tmp_path, lines, message):
    with pytest.raises(vb.InputError, match=message):
        read(tmp_path, lines)
