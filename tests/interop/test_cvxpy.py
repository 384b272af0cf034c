"""CVXPY models give Clarabel's values and duals, and the scenarios that were written."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.cvxpy_models import (
    check,
    conic_pieces,
    cp,
    flat,
    linear_pieces,
    optimise,
    semidefinite_pieces,
    symmetric,
    vectorised,
)
from vbdecomp._solver import driver

pytestmark = pytest.mark.filterwarnings("error:The scenarios are coupled")
IS_RECENT = hasattr(cp.constraints, "SvecPSD")


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("seed", range(2))
class TestAgreesWithClarabel:
    def test_linear(self, sense, seed):
        x, _, cost, constraints = linear_pieces(seed=seed)
        check(optimise(sense, cost, constraints), [x], 9)

    def test_second_order(self, sense, seed):
        x, cost, constraints = conic_pieces(seed)
        check(optimise(sense, cost, constraints), [x], 7)

    def test_semidefinite(self, sense, seed):
        X, cost, constraints = semidefinite_pieces(seed, order=3 + 2 * seed)
        check(optimise(sense, cost, constraints), [X], 6)


@pytest.mark.parametrize("axis", [0, 1])
def test_vectorised_model(axis):
    x, Y, cost, constraints = vectorised(scenario_axis=axis)
    constraints.append(cp.norm(Y, axis=1) <= 2)
    extra = check(optimise("min", cost, constraints), x, 20)
    assert extra["structure"] == "Found 20 scenarios of 1 shape that share x."


@pytest.mark.parametrize("sense", ["min", "max"])
def test_quadratic_terms_across_the_stages(sense):
    rng = np.random.default_rng(0)
    z = cp.Variable(2 + 3 * 10, name="z")
    roots = np.zeros((10, 4, z.size))
    for k, root in enumerate(roots):
        root[:, np.r_[:2, 2 + 3 * k : 5 + 3 * k]] = rng.standard_normal((4, 5))
    square = np.einsum("kij,kil->jl", roots, roots)
    cost = cp.quad_form(z, cp.psd_wrap(square)) + rng.standard_normal(z.size) @ z
    check(optimise(sense, cost, [z >= -1, z <= 1]), None, 10)


def test_cones_and_squares_reach_the_solver_as_they_are(monkeypatch):
    solved, original = [], driver.best_outcome
    monkeypatch.setattr(driver, "best_outcome", lambda *at: solved.append(at[0]) or original(*at))
    x, cost, constraints = conic_pieces(0)
    check(optimise("min", cost, constraints), [x], 7)
    rows, cones = solved[-1].second.constraints
    assert (type(rows), cones._shape.lengths) == (vb.Linear, (3, 6))
    assert solved[-1].second.quadratic.toarray().max() == pytest.approx(2)

    X, cost, constraints = semidefinite_pieces(0, order=5)
    check(optimise("min", cost, [*constraints, X[0, 0] == 2 * X[1, 1]]), [X], 6, unique=False)
    matrix = solved[-1].first.constraints[-1]._matrix
    assert sorted(matrix.rows) == sorted(matrix.columns) == list(range(15))


def test_only_the_symmetric_part_of_a_matrix_is_constrained():
    rng = np.random.default_rng(0)
    x, t = cp.Variable(), cp.Variable(4)
    constraints = [
        t[k] * np.eye(3) + x * rng.standard_normal((3, 3)) >> rng.standard_normal((3, 3))
        for k in range(4)
    ]
    check(optimise("min", cp.sum(t), constraints), [x], 4)


def test_scenarios_of_several_shapes_and_patterns():
    rng = np.random.default_rng(0)
    x = cp.Variable(4, nonneg=True)
    cost, constraints = 0.8 * cp.sum(x), []
    for k in range(14):
        y = cp.Variable(2 + k % 3, nonneg=True)
        T = rng.uniform(0.1, 1, (2, 4)) * (rng.random((2, 4)) < 0.7)
        constraints.append(T @ x + rng.uniform(0.1, 1, (2, y.size)) @ y >= rng.uniform(1, 3, 2))
        if k % 3 == 0:
            constraints.append(cp.sum(y) * np.eye(3) >> symmetric(rng, 3))
        cost += rng.uniform(0.1, 0.3, y.size) @ y
    assert "3 shapes" in check(optimise("min", cost, constraints), [x], 14)["structure"]


@pytest.mark.parametrize("declared", [True, False])
def test_products_that_do_not_interact_stay_one_scenario(declared):
    rng = np.random.default_rng(0)
    x, demand = cp.Variable((1, 5), nonneg=True), rng.uniform(1, 2, (11, 5))
    lack, constraints = demand - np.ones((11, 1)) @ x, []
    short = cp.Variable((11, 5), nonneg=True) if declared else cp.pos(lack)
    if declared:
        constraints.append(short >= lack)
    extra = check(optimise("min", cp.sum(x) + 0.3 * cp.sum(short), constraints), [x], 11)
    assert "1 shape" in extra["structure"]


def test_many_cones_on_the_first_stage_alone_run_as_scenarios():
    rng = np.random.default_rng(0)
    X = cp.Variable((3, 3), symmetric=True)
    check(optimise("min", cp.trace(X), [X >> symmetric(rng, 3) for _ in range(10)]), [X], 10)


FIRST_STAGE_TERMS = {
    "norm1": cp.norm1,
    "dense norm1": lambda x: cp.norm1(np.random.default_rng(0).standard_normal((12, 3)) @ x),
    "norm": cp.norm,
    "squares": cp.sum_squares,
    "nested": lambda x: cp.square(cp.norm(cp.abs(x - 1))) + cp.max(x),
    "eigenvalue": lambda x: cp.lambda_max(cp.diag(x) + np.ones((3, 3))),
}


@pytest.mark.parametrize("name", FIRST_STAGE_TERMS)
def test_first_stage_terms_are_not_scenarios_and_do_not_join_them(name):
    x, ys, cost, constraints = linear_pieces()
    term = FIRST_STAGE_TERMS[name](x)
    check(optimise("min", cost + 0.05 * term, constraints), [x], 9)
    shared = cp.hstack([y[2] for y in ys]) >= 0.1 * term
    check(optimise("min", cost, [*constraints, shared]), [x], 9, unique=False)
    each = [y[2] >= 0.1 * term for y in ys]
    check(optimise("min", cost, constraints + each), [x], 9, unique=False)


def test_worst_case_over_the_scenarios():
    x, Y, _, constraints = vectorised()
    cost = 0.5 * cp.sum(x) + cp.max(cp.sum(Y, axis=1))
    check(optimise("min", cost, constraints), [x], 20, unique=False)


@pytest.mark.parametrize(
    "attributes",
    [
        {"PSD": True},
        {"NSD": True},
        {"symmetric": True},
        pytest.param(
            {"symmetric": True, "bounds": [-0.1 * np.ones((3, 3)), 0.2 * np.ones((3, 3))]},
            marks=pytest.mark.skipif(not IS_RECENT, reason="this CVXPY allows one attribute"),
        ),
        {"nonneg": True},
        {"nonpos": True},
        {"diag": True},
        {"bounds": [-0.1, 0.2]},
        {"bounds": [np.where(np.eye(3), -np.inf, -0.1), np.arange(9.0).reshape(3, 3) / 20]},
        {"sparsity": ([0, 1, 2, 0], [0, 1, 2, 2])},
    ],
    ids=lambda attributes: next(iter(attributes)),
)
@pytest.mark.filterwarnings("ignore:.*sparse")
def test_first_stage_with_attributes(attributes):
    rng = np.random.default_rng(0)
    X, t = cp.Variable((3, 3), name="X", **attributes), cp.Variable(5, name="t")
    constraints = [t[k] * np.eye(3) + X >> symmetric(rng, 3) for k in range(5)]
    cost = cp.sum(t) / 5 + cp.sum_squares(X - symmetric(rng, 3))
    assert "share X." in check(optimise("min", cost, constraints), [X], 5)["structure"]


def test_scenario_variables_may_have_the_first_stages_name():
    x, t = cp.Variable(name="v", nonneg=True), cp.Variable(6, name="v", nonneg=True)
    check(optimise("min", x + 0.4 * cp.sum(t), [t + x >= np.arange(6)]), [x], 6)


def test_hermitian_first_stage():
    rng = np.random.default_rng(0)
    X, t = cp.Variable((3, 3), hermitian=True), cp.Variable(40, nonneg=True)
    targets = rng.standard_normal((40, 3, 3)) + 1j * rng.standard_normal((40, 3, 3))
    constraints = [t[k] * np.eye(3) + X >> A + A.conj().T for k, A in enumerate(targets)]
    cost = cp.real(cp.trace(X)) + cp.sum(t) / 4
    check(optimise("min", cost, constraints), [X], 40, unique=False)


@pytest.mark.parametrize("length", [1, 2, 3, 9, 10, 18, 400])
def test_second_order_cones_of_any_length(length):
    rng = np.random.default_rng(length)
    x, t = cp.Variable(length), cp.Variable()
    centre, direction = rng.standard_normal((2, length))
    cone = cp.SOC(t, x - centre)
    model = optimise("min", direction @ x, [cone, t <= 2])
    model.solve(solver=vb.cvxpy_solver())
    size = np.linalg.norm(direction)
    assert model.value == pytest.approx(direction @ centre - 2 * size, rel=1e-7)
    assert flat(cone.dual_value) == pytest.approx(np.r_[size, direction], abs=1e-5)


def test_very_unequal_probabilities():
    p = np.r_[np.logspace(0, -14, 29), 0]
    x, _, cost, constraints = linear_pieces(30, p=p / p.sum())
    model = optimise("min", cost, constraints)
    check(model, [x], 30, unique=False)
    assert model.solver_stats.num_iters < 30


def test_infinite_sides():
    x, ys, cost, constraints = linear_pieces()
    loose = sum(cp.sum(y) for y in ys) <= np.inf
    expected = optimise("min", cost, constraints).solve(solver=cp.CLARABEL)
    model = optimise("min", cost, [*constraints, loose])
    assert model.solve(solver=vb.cvxpy_solver([x])) == pytest.approx(expected, rel=1e-6)
    assert loose.dual_value == pytest.approx(0, abs=1e-6)
    model = optimise("min", cost, [*constraints, ys[0][0] <= -np.inf])
    model.solve(solver=vb.cvxpy_solver([x]))
    assert model.status == cp.INFEASIBLE


class TestCoupling:
    def test_a_budget_over_all_scenarios(self):
        x, ys, cost, constraints = linear_pieces()
        budget = sum(y[2] for y in ys) >= 12
        for first in ([x], None):
            extra = check(optimise("min", cost, [*constraints, budget]), first, 9)
            assert "tied together by 1 row" in extra["structure"]

    def test_a_cvar_limit(self):
        from tests.support.applications import portfolio  # It needs CVXPY.

        model, first = portfolio(100, 300, ["cvar_limit"])
        for named in (first, None):
            check(model, named, 300, unique=False)
        assert model.constraints[-1].dual_value > 0.01

    def test_a_few_scenarios(self):
        x, ys, cost, constraints = linear_pieces()
        tie = ys[3][2] == ys[5][2] + 0.5
        with pytest.warns(
            UserWarning, match=rf"equation on y3, y5 \(constraint id {tie.id}\)"
        ) as w:
            check(optimise("min", cost, [*constraints, tie]), [x], 7)
        assert w[0].filename == check.__code__.co_filename

    def test_a_chain(self):
        x, Y, cost, constraints = vectorised()
        ramp = Y[1:, 0] - Y[:-1, 0] >= 0.01
        with pytest.warns(UserWarning, match=rf"id {ramp.id}\), with 18 more, joins 20 parts"):
            check(optimise("min", cost, [*constraints, ramp]), [x], 0, unique=False)

    @pytest.mark.parametrize("is_named", [True, False])
    def test_one_sum_of_squares(self, is_named):
        x, Y, cost, constraints = vectorised()
        first = [x] if is_named else None
        check(optimise("min", cost + cp.sum_squares(Y), constraints), first, 20)
        for limit in cp.sum_squares(Y) <= 20, cp.norm(Y, "fro") <= 4.5:
            with pytest.warns(UserWarning, match=r"cone on Y .* joins 2\d parts.*sum_squares or"):
                check(optimise("min", cost, [*constraints, limit]), first, 0, unique=False)

    def test_a_shared_variable_that_was_not_named(self):
        x, ys, cost, constraints = linear_pieces()
        cap = cp.Variable(name="cap")
        with pytest.warns(UserWarning, match="coupled by cap, which"):
            check(optimise("min", cost + cap, constraints + [y <= cap for y in ys]), [x], 9)


def test_proposes_a_first_stage():
    x, _, cost, constraints = linear_pieces()
    extra = check(optimise("min", cost + cp.norm1(x) / 50, constraints), None, 9)
    assert "share x, as proposed" in extra["structure"]
    _, _, cost, constraints = vectorised()
    assert "share x," in check(optimise("min", cost, constraints), None, 20)["structure"]
    _, cost, constraints = semidefinite_pieces(0)
    check(optimise("min", cost, constraints), None, 6)


@pytest.mark.parametrize("seed", range(12))
def test_any_choice_of_first_stage_gives_the_same_optimum(seed):
    rng = np.random.default_rng(seed)
    variables = [cp.Variable(size, bounds=[-2, 2]) for size in rng.integers(1, 4, 12)]

    def affine(rows):
        pair = rng.choice(12, rng.integers(1, 3))
        return sum(rng.standard_normal((rows, variables[i].size)) @ variables[i] for i in pair)

    constraints = [affine(2) <= 1 for _ in range(4)] + [affine(1) == 0]
    constraints += [cp.norm(affine(rng.integers(1, 14))) <= 2 for _ in range(3)]
    constraints += [cp.reshape(affine(9), (3, 3), order="F") >> -np.eye(3) for _ in range(2)]
    cost = sum(rng.standard_normal(variable.size) @ variable for variable in variables)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The scenarios are coupled")
        for first_stage in (None, [], variables[: seed + 1]):
            check(optimise("min", cost, constraints), first_stage, unique=False)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_infeasible_and_unbounded(sense):
    worst = np.inf if sense == "min" else -np.inf
    x, y = cp.Variable(), cp.Variable(5)
    constraints = [x >= 0, y >= x + np.arange(5), y <= 3.5]
    model = optimise(sense, x + cp.sum(y), constraints)
    assert model.solve(solver=vb.cvxpy_solver([x])) == worst
    assert model.status == cp.INFEASIBLE
    assert x.value is None
    if IS_RECENT:  # Earlier versions of CVXPY drop the certificate.
        sign, floor, cap = (constraint.dual_value for constraint in constraints)
        assert min(floor.min(), floor @ np.arange(5) - 3.5 * cap.sum()) > -1e-9
        assert floor.argmax() == 4
        assert np.r_[sign, cap] == pytest.approx(np.r_[floor.sum(), floor], abs=1e-6 * sign)

    model = optimise(sense, x - cp.sum(y), [cp.diag(y[k] * np.ones(3) - x) >> 0 for k in range(5)])
    assert model.solve(solver=vb.cvxpy_solver([x])) == -worst
    assert model.status == cp.UNBOUNDED


def test_parameters_reuse_the_compiled_model_and_may_change_its_structure():
    demand, tie = cp.Parameter(5), cp.Parameter()
    x, y = cp.Variable(nonneg=True), cp.Variable(5, nonneg=True)
    model = optimise("min", x + 0.4 * cp.sum(y), [x + y >= demand, tie * cp.sum(y) <= 1])
    demand.value, tie.value = np.arange(5.0), 0
    assert model.solve(solver=vb.cvxpy_solver([x])) == pytest.approx(2 + 0.4 * 3)
    compiled = model._cache.param_prog
    demand.value = 2 * np.arange(5.0)
    assert model.solve(solver=vb.cvxpy_solver([x])) == pytest.approx(4 + 0.4 * 6)
    assert model._cache.param_prog is compiled
    tie.value = 1
    assert model.solve(solver=vb.cvxpy_solver([x])) == pytest.approx(7 + 0.4)
    assert "tied together" in model.solver_stats.extra_stats["structure"]


def test_options_statistics_and_log(capsys):
    x, _, cost, constraints = linear_pieces()
    model, solver, seen = optimise("min", cost, constraints), vb.cvxpy_solver([x]), []
    model.solve(solver=solver, callback=seen.append, barrier="logarithmic", use_quad_obj=False)
    stats = model.solver_stats
    assert (stats.solver_name, stats.num_iters) == ("VBDECOMP", len(seen))
    assert min(stats.solve_time, stats.setup_time) > 0
    assert capsys.readouterr().err == ""
    model.solve(solver=solver, tol=1e-2, verbose=True)
    assert model.solver_stats.num_iters < stats.num_iters
    assert "Found 9 scenarios of 1 shape that share x." in capsys.readouterr().err
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=solver, max_iterations=2)
    assert (model.status, model.solver_stats.num_iters) == (cp.USER_LIMIT, 2)
    assert np.isfinite(x.value).all()


def test_refusals():
    x, _, cost, constraints = linear_pieces()
    model = optimise("min", cost, constraints)
    for wrong in ([x[0]], x[:2], "x", 3, [[x]], [cp.Parameter()]):
        with pytest.raises(vb.InputError, match="whole CVXPY variables"):
            vb.cvxpy_solver(wrong)
    with pytest.raises(vb.InputError, match="stranger is not one"):
        model.solve(solver=vb.cvxpy_solver([cp.Variable(name="stranger")]))
    with pytest.raises(vb.InputError, match=r"max_iters: not an option.*max_iterations"):
        model.solve(solver=vb.cvxpy_solver([x]), max_iters=3)
    with pytest.raises(vb.InputError, match="tol: expected"):
        model.solve(solver=vb.cvxpy_solver([x]), tol=-1)
    term = cp.abs(cp.Variable(integer=True))
    with pytest.raises(cp.SolverError):
        optimise("min", cost + term, constraints).solve(solver=vb.cvxpy_solver([x]))


def standard_tests():
    from cvxpy.tests import solver_test_helpers as helpers

    kinds = "LP", "SOCP", "SDP", "ECP", "PCP", "MixedCP"
    suites = [getattr(helpers, f"StandardTest{kind}s") for kind in kinds]
    # These are for solvers of integers, in multiple precision, or that ask for bounds apart.
    others = ("test_mi_", "test_lp_7", "test_lp_bound_attr")
    return [
        pytest.param(getattr(suite, name), id=name)
        for suite in suites
        for name in vars(suite)
        if name.startswith("test_") and not name.startswith(others)
    ]


@pytest.mark.parametrize("standard_test", standard_tests())
def test_passes_cvxpys_own(standard_test):
    standard_test(solver=vb.cvxpy_solver())


def test_cvxpy_is_optional():
    code = "import sys, vbdecomp; assert 'cvxpy' not in sys.modules; sys.modules['cvxpy'] = None; "
    run = subprocess.run(
        [sys.executable, "-c", code + "vbdecomp.cvxpy_solver()"], capture_output=True, text=True
    )
    assert "pip install cvxpy" in run.stderr


def test_example_costs_what_the_eigenvalues_say():
    from examples import covariance_with_cvxpy as example

    def cost(bound):
        excess = np.linalg.eigvalsh(example.sample_covariances(100) - bound).clip(min=0)
        return np.trace(bound) + example.LATE_PRICE * excess.sum(axis=1).mean()

    value, bound = example.main()
    rng = np.random.default_rng(0)
    assert value == pytest.approx(cost(bound), rel=1e-7)
    assert value < min(cost(bound + 0.01 * symmetric(rng, 3)) for _ in range(20))


def test_other_parameters_start_warm_unless_told_not_to():
    rng, order, sales = np.random.default_rng(0), cp.Variable(3), cp.Variable((40, 3))
    price, demand = cp.Parameter(value=3.0), rng.uniform(5, 9, (40, 3))
    limits = [sales <= order[None, :], sales <= demand, sales >= 0, cp.sum(order) <= 20]
    model = cp.Problem(cp.Maximize(price * cp.sum(sales) / 40 - cp.sum(order)), limits)

    def solved(**options):
        model.solve(solver=vb.cvxpy_solver([order]), **options)
        assert model.solver_stats.extra_stats["scenarios"] == 40
        return model.value, model.solver_stats.num_iters

    solved()
    price.value = 3.003
    (warm, few), (cold, many) = solved(), solved(warm_start=False)
    assert few < many
    assert [warm, cold] == pytest.approx([model.solve(solver=cp.CLARABEL)] * 2, rel=1e-6)
