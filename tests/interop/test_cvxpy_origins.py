"""`first_stage` holds for variables that CVXPY replaces as it compiles."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.cvxpy_models import check, cp, optimise

pytestmark = pytest.mark.filterwarnings("error:The scenarios are coupled")


def test_a_geometric_program_keeps_its_first_stage():
    x, y = cp.Variable(pos=True, name="x"), cp.Variable(3, pos=True)
    need = cp.Parameter(3, pos=True)
    model = cp.Problem(cp.Minimize(x**2 * cp.prod(y)), [x >= 1, x <= 4, x * y >= need, y >= 0.5])
    # The second solve reuses the compiled model.
    for need.value, best in [([1.0, 2.0, 3.0], 3.0), ([2.0, 2.0, 8.0], 8.0)]:
        assert model.solve(solver=vb.cvxpy_solver([x]), gp=True) == pytest.approx(best, rel=1e-6)
        structure = model.solver_stats.extra_stats["structure"]
        assert structure == "Found 3 scenarios of 1 shape that share x."
    with pytest.raises(vb.InputError, match="stranger is not one"):
        model.solve(solver=vb.cvxpy_solver([cp.Variable(pos=True, name="stranger")]), gp=True)


@pytest.mark.parametrize(
    "attributes",
    [
        *({name: True} for name in ("nonneg", "nonpos", "PSD", "NSD", "symmetric", "diag")),
        *({name: True} for name in ("complex", "imag", "hermitian")),
        {"bounds": [-1, 1]},
    ],
    ids=lambda attributes: next(iter(attributes)),
)
def test_a_first_stage_that_cvxpy_replaces(attributes):
    rng = np.random.default_rng(0)
    X = cp.Variable((2, 2), name="X", **attributes)
    # Namesakes with attributes, which more constraints touch than touch X.
    slacks = [cp.Variable(name="X", nonneg=True) for _ in range(2)]
    parts = [cp.real(X), cp.imag(X)] if X.is_complex() else [X]
    constraints = [
        sign * (part - rng.standard_normal((2, 2))) <= slack
        for slack in slacks
        for part in parts
        for sign in (1, -1)
    ]
    extra = check(optimise("min", sum(slacks), constraints), [X], unique=False)
    assert extra["structure"] == "Found 2 scenarios of 1 shape that share X."
