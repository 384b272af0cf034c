"""LPs of small integers, full of ties, dependent rows and fixed variables, against HiGHS."""

import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import vbdecomp as vb
from tests.support.degenerate_lps import degenerate_lp
from tests.support.extensive import extensive_form


# In wide draw 158, which is unbounded, the duals of the problem without costs do not converge.
@pytest.mark.parametrize("seed", range(150, 170))
@pytest.mark.parametrize("wide", [False, True])
def test_status_and_value_agree(seed, wide):
    problem = degenerate_lp(seed, wide)
    form, result = extensive_form(problem), vb.solve(problem)
    peer = milp(
        form.cost,
        bounds=Bounds(form.lower, form.upper),
        constraints=LinearConstraint(form.matrix, form.row_lower, form.row_upper),
    )
    assert result.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[peer.status]
    assert vb.check(problem, result).ok
    if peer.success:
        assert result.objective == pytest.approx(peer.fun, rel=1e-6, abs=1e-6)
