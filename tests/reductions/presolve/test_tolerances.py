"""What presolve takes for rounding, and what it must not."""

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.reductions.presolve.test_presolve import solved

INF = np.inf


@pytest.mark.parametrize(
    ("miss", "tol", "status"),
    [
        (1e-16, 1e-8, "optimal"),
        (5e-9, 1e-8, "optimal"),
        (1e-6, 1e-8, "infeasible"),
        (1e-6, 1e-5, "optimal"),
    ],
)
@pytest.mark.parametrize("coefficient", [0, 1, 1e-12])
def test_a_row_without_a_free_variable_holds_within_the_tolerance(coefficient, miss, tol, status):
    side = coefficient + miss * (coefficient or 1)
    row = vb.Linear([[coefficient, 0]], lower=side, upper=side)
    problem = vb.Problem(vb.Stage([1, 1], [row], lower=1, upper=[1, 5]))
    result = vb.solve(problem, tol=tol)
    assert result.status == status
    assert vb.check(problem, result, tol=max(tol, 1e-6))


@pytest.mark.parametrize(("miss", "status"), [(1e-16, "optimal"), (1e-9, "infeasible")])
def test_rows_that_bound_a_variable_from_both_sides(miss, status, capsys):
    rows = vb.Linear([[1], [1]], lower=[0, -INF], upper=[INF, -miss])
    assert solved(vb.Problem(vb.Stage([1], [rows])), capsys)[0].status == status


def test_large_offsets_excuse_no_violation():
    row = vb.Linear([[1, -1]], upper=-2)
    stage = vb.Stage([1, 1], [row], lower=[4e8, 0], upper=[INF, 4e8 + 1.99])
    assert vb.solve(vb.Problem(stage)).status not in ("optimal", "inaccurate")


def test_limits_that_cross_by_rounding_are_equal(tmp_path):
    row = vb.Linear([[1, 1]], lower=1.1 + 2.2, upper=3.3)
    stage = vb.Stage([1, 2, 1], lower=[0.1 + 0.2, 0, 0.1 + 0.2 - 0.3], upper=[0.3, 1, 0])
    assert (row.lower, list(stage.lower)) == (3.3, [0.3, 0, 0])
    with pytest.raises(vb.InputError, match="lower <= upper"):
        vb.Stage([1], lower=0.3 + 1e-12, upper=0.3)
    path = tmp_path / "rounded.mps"
    bounds = f"BOUNDS\n LO B X {0.1 + 0.2!r}\n UP B X 0.3\n"
    path.write_text(f"NAME\nROWS\n N COST\nCOLUMNS\n X COST 1\nRHS\n{bounds}ENDATA\n")
    assert vb.solve(vb.read_mps(path)).objective == 0.3


@pytest.mark.parametrize("scale", [1, 1e3, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_a_pyomo_model_can_be_solved_again_with_its_first_stage_fixed(seed, scale):
    pyo, rng = pytest.importorskip("pyomo.environ"), np.random.default_rng(seed)
    shares, demand = rng.uniform(0.2, 2, (2, 6)), scale * rng.uniform(0, 3, (5, 6))
    model = pyo.ConcreteModel()
    plan = model.plan = pyo.Var(range(6), bounds=(0, None))
    sold = model.sold = pyo.Var(range(5), range(6), bounds=lambda _, k, j: (0, demand[k, j]))
    model.rows = pyo.ConstraintList()
    model.rows.add(sum(shares[0, j] * plan[j] for j in plan) == 3.3 * scale)
    model.rows.add(sum(shares[1, j] * plan[j] for j in plan) <= 2.9 * scale)
    model.rows.add(plan[0] == 0.7 * plan[1])
    for k, j in sold:
        model.rows.add(sold[k, j] <= plan[j])
    prices = rng.uniform(0, 1, (5, 6))
    model.cost = pyo.Objective(expr=sum(plan.values()) - sum(prices[at] * sold[at] for at in sold))
    solver = vb.pyomo_solver()
    solver.solve(model)
    free = solver.result
    plan.fix()
    solver.solve(model)
    assert free.status == solver.result.status == "optimal"
    assert solver.result.objective == pytest.approx(free.objective, rel=1e-6, abs=1e-7 * scale)


def day(most=INF, in_stages=False):
    """Solar capacity at a price of 20, and the rest at 9. At dusk, sin(pi) is 1.2e-16."""
    sun, demand = np.maximum(np.sin(np.pi * (np.arange(24) - 6) / 12), 0), np.full(24, 100.0)
    demand[18] = 130
    value = min(20 * x + 9 * np.maximum(demand - sun * x, 0).sum() for x in 100 / sun[7:18])
    if in_stages:
        rows = vb.Linear([[1]], technology=sun[:, None, None], lower=demand[:, None])
        second = vb.Stage([9 * 24], [rows], lower=0, upper=most)
        return vb.Problem(vb.Stage([20], lower=0), second), value
    rows = vb.Linear(sp.hstack([sun[:, None], sp.eye_array(24)]), lower=demand)
    upper = np.r_[INF, [most] * 24]
    return vb.Problem(vb.Stage(np.r_[20, [9] * 24], [rows], lower=0, upper=upper)), value


@pytest.mark.parametrize("in_stages", [False, True])
def test_residue_counts_as_zero(in_stages, capsys):
    problem, value = day(in_stages=in_stages)
    result, removed = solved(problem, capsys)
    assert removed.endswith("1 negligible coefficient")
    assert result.objective == pytest.approx(value, rel=1e-7)
    assert solved(day(120, in_stages)[0], capsys)[0].status == "infeasible"


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize(("row", "column"), [(1e-15, 1), (1, 1e-15), (1e-14, 1e-14)])
def test_small_units_are_not_residue(row, column, as_rows, capsys):
    rows, columns = np.array([row, 1]), np.array([column, 1, 1])
    matrix = rows[:, None] * [[1, 1, 0], [1, 3, 1]] * columns
    constraints = [
        vb.Linear(matrix, lower=rows * [4, 6]),
        *[vb.Linear(np.eye(3), lower=0)] * as_rows,
    ]
    stage = vb.Stage(columns * [1, 2, 9], constraints, lower=-INF if as_rows else 0)
    result, removed = solved(vb.Problem(stage), capsys)
    assert "negligible" not in removed
    assert result.first_stage * columns == pytest.approx([3, 1, 0], abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_coefficient_that_tells_two_columns_apart_is_not_residue(sign, capsys):
    # Only a move of 1e13 along (1, -1, 0) can meet the last row.
    matrix = np.array([[1, 1, 0], [2, 2, 1], [1e-13, 0, 1]]) * [1, sign, 1]
    rows = vb.Linear(matrix, lower=[0, -INF, 2], upper=[1, 3, INF])
    stage = vb.Stage([0, 0, 1], [rows], lower=[-INF, -INF, 0], upper=[INF, INF, 1])
    result, removed = solved(vb.Problem(stage), capsys)
    assert "negligible" not in removed
    assert result.status != "infeasible"


def test_rows_are_not_merged_into_a_limit_that_means_infinity():
    rows = vb.Linear([[1e-10, 1e-10], [1, 1]], lower=[1e15, 0])
    result = vb.solve(vb.Problem(vb.Stage([1, 1], [rows], lower=0)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1e25, rel=1e-7))


def test_an_objective_that_a_fixed_variable_cancels_keeps_its_digits():
    rows = vb.Linear([[1, 2, 0], [3, 1, 0]], lower=[4, 7])
    stage = vb.Stage([1, 1, 1], [rows], lower=[0, 0, 1e-4 - 3], upper=[INF, INF, 1e-4 - 3])
    result = vb.solve(vb.Problem(stage))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1e-4, rel=1e-7))


def test_residue_that_matters_at_the_optimum_is_put_back(capsys):
    row = vb.Linear([[1e-13, 1], [1, -1]], upper=[1, 1e15])
    problem = vb.Problem(vb.Stage([-1, 1], [row], lower=0))
    result = vb.solve(problem, verbose=True)
    assert "does not hold for the problem as written" in capsys.readouterr().err
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1e13, rel=1e-6))
