"""The search carries a cone that it has never seen, and does not take it for linear rows."""

import numpy as np
import scipy.sparse as sp

import vbdecomp as vb
from tests.model.test_constraints import Discs, Round
from vbdecomp._reductions.finder import Search


def test_each_scenario_gets_its_cone():
    count, constraints = 9, []
    for k in range(count):
        matrix = sp.coo_array(([1, 1, 1], ([0, 1, 2], [1 + 2 * k, 0, 2 + 2 * k])), (3, 19))
        constraints.append(Discs(matrix.toarray(), [0, -k, 1]))
    split = Search(np.arange(19) == 0).split(vb.Problem(vb.Stage(np.ones(19), constraints)))
    (cone,) = split.problem.second.constraints
    assert (split.problem.scenarios, cone._shape) == (count, Round(1))
    assert cone._sides.signed()[0].tolist() == [[0, k, -1] for k in range(count)]
