"""Mean-CVaR against the published farmer and a model written out in CVXPY."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

import vbdecomp as vb
from examples.farmer import farmer
from tests.support import problems
from tests.support.analysis_cases import KINDS, PROBABILITIES, SENSES, Case, K, shortage


def by_cvxpy(case, alpha, weight):
    cp = pytest.importorskip("cvxpy")
    u, v, threshold = cp.Variable(2), cp.Variable((K, 3)), cp.Variable()
    cost, upper, own, linked, side, quadratic = case.data.values()
    constraints = [v >= np.tile([-1, -1, 0], (K, 1)), v[:, :2] <= upper[:, :2]]
    if case.kind == "slp":
        constraints += [cp.sum(u) <= 2, u >= -2]
        constraints += [own[k] @ v[k] + linked[k] @ u >= side[k] for k in range(K)]
    elif case.kind == "curved":
        constraints.append(cp.norm(u) <= 2)
        rows = [own[k] @ v[k] + linked[k] @ u + side[k] for k in range(K)]
        constraints += [row[0] >= cp.norm(row[1:]) for row in rows]
    else:
        constraints.append(cp.norm(u) <= 2)
        for k in range(K):
            terms = zip([*u, *v[k]], [*linked[k], *own[k]], strict=True)
            constraints.append(sum(x * matrix for x, matrix in terms) + side[k] >> 0)
    loss = case.sign * (case.cost @ u + 7 + cp.sum(cp.multiply(cost, v), axis=1))
    if case.kind == "curved":
        bends = [cp.quad_form(v[k], case.sign * quadratic[k]) for k in range(K)]
        loss += (cp.quad_form(u, case.sign * case.quadratic) + cp.hstack(bends)) / 2
    tail = threshold + PROBABILITIES @ cp.pos(loss - threshold) / (1 - alpha)
    objective = (1 - weight) * PROBABILITIES @ loss + weight * tail
    return case.sign * cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


@pytest.mark.parametrize(("alpha", "weight"), [(0.8, 1), (0.6, 0.3), (0.9, 0), (0, 1)])
@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize("kind", KINDS)
def test_optimum_agrees_with_cvxpy_and_with_its_own_evaluation(kind, sense, alpha, weight):
    case = Case(kind, sense)
    expected = by_cvxpy(case, alpha, weight)
    for form in ("arrays", "shapes"):
        result = vb.solve(vb.with_cvar(case.problem(form), alpha, weight))
        assert result.objective == pytest.approx(expected, rel=1e-6)
    found = vb.evaluate(case.problem(), result.first_stage[:2])
    blend = (1 - weight) * found.objective + weight * found.cvar(alpha)
    assert blend == pytest.approx(expected, rel=1e-6)


def test_farmer_has_the_published_cvar():
    averse = vb.with_cvar(farmer(), 0.9)
    assert vb.solve(averse).objective == pytest.approx(59950, rel=1e-7)
    assert averse.first.names == ("wheat", "corn", "beet", "cvar threshold")
    assert averse.scenario_names == farmer().scenario_names


def test_cvar_splits_the_scenario_at_the_edge_of_the_tail():
    found = vb.evaluate(shortage([1, 3, 2], probabilities=[0.5, 0.1, 0.4]), [0])
    assert found.cvar(0.8) == pytest.approx((9 + 6) / 2)
    assert found.cvar(0) == pytest.approx(found.objective)


def test_rounded_probabilities_are_used_as_written():
    with pytest.warns(UserWarning, match="sum to"):
        problem = shortage([1, 3, 2], probabilities=[0.5, 0.1, 0.39])
    result = vb.solve(vb.with_cvar(problem, 0.01))
    found = vb.evaluate(problem, result.first_stage[:1])
    assert found.cvar(0.01) == pytest.approx(result.objective)
    assert found.cvar(0) == pytest.approx(found.objective)


def test_shared_data_stays_shared():
    stage = vb.with_cvar(problems.network(50), 0.9, 0.5).second
    assert stage.cost.ndim == stage.lower.ndim == stage.upper.ndim == 1
    assert all(item._matrix.draws is None for item in stage.constraints)


def test_it_can_be_applied_twice():
    names = vb.with_cvar(vb.with_cvar(farmer(), 0.5, 0.5), 0.9).first.names
    assert names[3:] == ("cvar threshold", "cvar threshold'")


@pytest.mark.parametrize(
    ("alpha", "weight", "name"),
    [(1, 1, "alpha"), (95, 1, "alpha"), (np.nan, 1, "alpha"), (0.9, -0.1, "weight")],
)
def test_bad_input(alpha, weight, name):
    with pytest.raises(vb.InputError, match=name):
        vb.with_cvar(farmer(), alpha, weight)


def by_carrier(name, demand, size=1, most=np.inf):
    meet = vb.Linear([[1] * size], technology=[[1]], lower=demand, names=[f"meet by {name}"])
    cone = vb.LMI(np.ones((size, 1, 1)), name=f"{name} cone")
    names = [name, "spare"][:size]
    return vb.Stage([2] * size, [meet, cone], lower=0, upper=most, names=names)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (1, 2, 1)])
def test_each_scenario_of_a_list_keeps_its_names(sizes, tmp_path):
    carriers = ["truck", "ship", "rail"]
    stages = [by_carrier(name, 2 + k, sizes[k]) for k, name in enumerate(carriers)]
    problem = vb.Problem(vb.Stage([1], lower=0), stages, scenario_names=["a", "b", "c"])
    averse = vb.with_cvar(vb.with_cvar(problem, 0.5, 0.5), 0.2, 0.5)
    result = vb.solve(averse)
    assert isinstance(result.second_duals, list) == (len(set(sizes)) > 1)
    vb.write_solution(tmp_path / "out", averse, result)
    scenarios = json.loads((tmp_path / "out").read_text())["scenarios"]
    for found, name, own in zip(scenarios, "abc", carriers, strict=True):
        rows, cone = found["constraints"][:2]
        assert (found["name"], next(iter(found["values"]))) == (name, own)
        assert (list(rows["duals"]), cone["name"]) == ([f"meet by {own}"], f"{own} cone")


def test_an_infeasible_scenario_is_blamed_by_its_own_names():
    stages = [by_carrier("truck", 1, most=1), by_carrier("ship", 6, most=1)]
    message = vb.solve(vb.with_cvar(vb.Problem(vb.Stage([1], upper=1), stages), 0.5)).message
    assert "'meet by ship'" in message and "truck" not in message


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
@pytest.mark.parametrize("curvature", [0, 1])
@pytest.mark.parametrize(("aversion", "weight"), [(1e-3, 1), (0.7, 0.4), (20, 1), (1, 0)])
def test_entropic_risk_is_that_of_the_costs(sense, sign, curvature, aversion, weight):
    demand, chances = np.array([1.0, 2, 4]), np.array([0.5, 0.3, 0.2])
    meet = vb.Linear([[1]], technology=[[1]], lower=demand[:, None])
    short = vb.Stage([2 * sign], [meet], lower=0, quadratic=[[sign * curvature]], names=["short"])
    problem = vb.Problem(vb.Stage([sign], lower=0), short, chances, sense=sense)

    def risk(stock):
        missing = np.maximum(demand - stock, 0)
        costs = stock + 2 * missing + curvature * missing**2 / 2
        entropic = logsumexp(aversion * costs, b=chances) / aversion
        return (1 - weight) * chances @ costs + weight * entropic

    best = minimize_scalar(risk, bracket=(0, 3), method="golden", tol=1e-12)
    averse = vb.with_entropic_risk(problem, aversion, weight)
    assert sign * vb.solve(averse).objective == pytest.approx(best.fun, rel=1e-6)
    assert averse.second.names == ("short", "entropic excess", "entropic penalty")


def test_entropic_risk_keeps_the_expectations():
    # With a mean of one to spend, equal costs are the least risky.
    second = vb.Stage([1, 1], lower=[[0, 0], [0, 1]])
    problem = vb.Problem(
        vb.Stage([1], lower=0), second, expectations=[vb.Linear([[1, 0]], lower=1)]
    )
    assert vb.solve(vb.with_entropic_risk(problem, 2)).objective == pytest.approx(1.5, rel=1e-7)


@pytest.mark.parametrize("aversion", [0, -1, np.inf, np.nan, "1", True])
def test_a_bad_aversion(aversion):
    with pytest.raises(vb.InputError, match="aversion: expected a finite number above 0"):
        vb.with_entropic_risk(vb.Problem(vb.Stage([1])), aversion)
