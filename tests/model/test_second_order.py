"""What `SOC` accepts, and the geometry of its shape."""

import numpy as np
import pytest

import vbdecomp as vb
from vbdecomp._model.shapes import SecondOrder

SHAPE = SecondOrder(13, (3, 1, 2, 7))


def points(seed):
    return np.random.default_rng(seed).standard_normal((40, SHAPE.order))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sizes": [1, 1]}, "sizes: expected a sum of 3"),
        ({"sizes": [3, 0]}, "sizes: expected positive integers, got 0 at index 1"),
        ({"sizes": [1.5, 1.5]}, "sizes: expected positive integers"),
        ({"sizes": 3}, "sizes: expected a sequence"),
        ({"constant": [1, 2]}, "constant: expected 3 entries"),
        ({"constant": [[0, 0, 0], [1, np.inf, 0]]}, "constant: .* inf in scenario 1"),
        ({"technology": np.eye(2)}, "technology: expected 3 rows"),
        ({"technology": np.ones((2, 3, 1)), "constant": np.ones((4, 3))}, "expected 2 scenarios"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(vb.InputError, match=message):
        vb.SOC(np.eye(3), **arguments)


def test_a_summary_counts_the_cones():
    stage = vb.Stage(np.ones(5), [vb.SOC(np.eye(5), sizes=[2, 3])], quadratic=np.eye(5))
    assert repr(stage) == "Stage(5 variables, 0 rows, 2 SOCs of order up to 3, a quadratic cost)"


def test_a_point_is_the_difference_of_two_orthogonal_projections():
    plus, minus = SHAPE.projection(points(0)), SHAPE.projection(-points(0))
    assert plus - minus == pytest.approx(points(0))
    assert (plus * minus).sum(axis=1) == pytest.approx(0, abs=1e-13)
    for cone in np.split(plus, [3, 4, 6], axis=1):
        assert (cone[:, 0] >= np.linalg.norm(cone[:, 1:], axis=1) - 1e-14).all()


def test_a_moved_dual_stays_in_the_cone_and_follows_its_tangent():
    dual, pull = SHAPE.projection(points(0)), points(1)
    assert SHAPE.least_eigenvalues(SHAPE.moved(dual, 3 * pull)).min() > -1e-10
    slope = (SHAPE.moved(dual, pull) - SHAPE.moved(dual, -pull)) / 2
    assert SHAPE.tangent(dual, pull) == pytest.approx(slope, abs=1e-12)
    assert ((slope * pull).sum(axis=1) >= 0).all()


def test_the_face_holds_what_is_orthogonal_to_the_point():
    point, dual = SHAPE.projection(points(0)), SHAPE.projection(-points(0))
    restrict, _ = SHAPE.face(point, np.ones_like(point), 1e-9)
    assert restrict(point) == pytest.approx(0, abs=1e-13)
    assert restrict(dual) == pytest.approx(dual, abs=1e-13)
