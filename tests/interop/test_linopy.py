"""linopy models and PyPSA networks end up as they do when HiGHS solves them."""

import gc
import sys
import weakref

import numpy as np
import pytest

import vbdecomp as vb

linopy = pytest.importorskip("linopy")
pytest.importorskip("pypsa")

import pandas as pd  # noqa: E402
import pypsa  # noqa: E402

from examples.power_grid import grid  # noqa: E402

# The tools' notices of their own coming changes.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
QUIET = {"solver_name": "highs", "io_api": "direct", "log_to_console": False}


def newsvendor(sense="min", quadratic=False, scenarios=5, **scaling):
    model, sign = linopy.Model(), 1 if sense == "min" else -1
    days = pd.Index([f"day{k}" for k in range(scenarios)], name="day")
    demand = pd.Series(np.random.default_rng(0).uniform(50, 150, scenarios), days)
    order = model.add_variables(0, name="order", **scaling)
    is_open = pd.Series(np.arange(scenarios) != 1, days)
    sales = model.add_variables(0, coords=[days], name="sales", mask=is_open)
    model.add_constraints(sales <= order, name="stock", mask=is_open, **scaling)
    model.add_constraints(-1 * sales >= -demand, name="demand", mask=is_open)
    waste = model.add_variables(name="waste")
    model.add_constraints(waste - 0.1 * order == 2, name="loss")
    cost = order + waste - (3 / scenarios * sales).sum()
    if quadratic:
        cost = cost + 0.01 * order * order + 0.02 * waste * waste + 0.01 * order * waste
    model.add_objective(sign * cost, sense=sense)
    return model


@pytest.mark.parametrize(
    "options",
    [{}, {"sense": "max", "quadratic": True}, {"scaling": 100.0}],
    ids=["linear", "concave", "scaled"],
)
def test_solution_and_duals(options):
    model, peer = newsvendor(**options), newsvendor(**options)
    result = vb.solve_linopy(model, tol=1e-10)
    peer.solve(**QUIET)
    assert (model.status, model.termination_condition) == ("ok", "optimal")
    assert model.objective.value == result.objective == pytest.approx(peer.objective.value)
    for own, expected in (model.solution, peer.solution), (model.dual, peer.dual):
        for name in expected:
            np.testing.assert_allclose(own[name], expected[name], rtol=1e-4, atol=1e-4)


def test_the_first_stage_by_name():
    model = newsvendor(scenarios=20)
    result = vb.solve_linopy(model, decompose=["order", model.variables["waste"]])
    assert result.status == "optimal" and result.structure.scenarios == 19
    with pytest.raises(vb.InputError, match="no variable 'orders', only order, sales"):
        vb.solve_linopy(model, decompose=["orders"])


def test_an_infeasible_model_is_explained_in_its_names_and_keeps_no_solution():
    model = newsvendor()
    vb.solve_linopy(model)
    model.add_constraints(model.variables["sales"].loc["day3"] >= 200, name="contract")
    message = vb.solve_linopy(model).message
    assert "'demand[day3]'" in message and "'contract" in message
    assert (model.status, model.termination_condition) == ("warning", "infeasible")
    assert all("solution" not in variable.data for _, variable in model.variables.items())


def test_other_endings():
    model = newsvendor()
    vb.solve_linopy(model, max_iterations=1)
    assert model.termination_condition == "iteration_limit"
    model.remove_constraints("demand")
    assert "'order'" in vb.solve_linopy(model).message
    assert model.termination_condition == "unbounded"


def test_what_is_not_convex_is_refused_by_name():
    model = newsvendor()
    order, waste = model.variables["order"], model.variables["waste"]
    model.add_objective(order * order - waste * waste, overwrite=True)
    with pytest.raises(vb.InputError, match="minimised, but is not convex in waste;"):
        vb.solve_linopy(model)
    model.add_variables(binary=True, name="opens")
    with pytest.raises(vb.InputError, match="integer variables are not supported: opens"):
        vb.solve_linopy(model)
    with pytest.raises(vb.InputError, match="solver_name: not an option"):
        vb.solve_linopy(model, solver_name="highs")
    assert model.status == "initialized"


@pytest.mark.parametrize("name", ["linopy", "pypsa"])
def test_the_wrong_object_or_a_missing_package(name, monkeypatch):
    solve = getattr(vb, f"solve_{name}")
    with pytest.raises(vb.InputError, match="got str"):
        solve("model.nc")
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=f"pip install {name}"):
        solve(None)


def test_a_network_with_scenarios_and_a_risk_preference():
    network = grid(12, 4, risk_averse=True)
    peer = network.copy()

    def cap_wind(own, snapshots):
        assert len(snapshots) == 10
        built = own.model["Generator-p_nom"].sel(name="north wind")
        own.model.add_constraints(built <= 700, name="cap")

    options = {"snapshots": network.snapshots[:10], "extra_functionality": cap_wind}
    options["include_objective_constant"] = False
    result = vb.solve_pypsa(network, tol=1e-10, **options)
    peer.optimize(**QUIET, **options)
    assert result.status == "optimal"
    assert network.objective == pytest.approx(peer.objective, rel=1e-7)
    assert network.generators.p_nom_opt["week 0", "north wind"] == pytest.approx(700)

    # Gas costs the same at every bus, so only totals are unique.
    def totals(own):
        carriers = own.generators.groupby(["scenario", "carrier"]).p_nom_opt.sum()
        energy = own.generators_t.p.sum().groupby([own.generators.carrier]).sum()
        payments = (own.buses_t.marginal_price * own.loads_t.p_set).sum().sum()
        expenses = own.statistics()[["Capital Expenditure", "Operational Expenditure"]].sum()
        return np.r_[carriers, energy, payments, expenses]

    assert totals(network) == pytest.approx(totals(peer), rel=1e-5, abs=1e-2)


def test_prices_and_dispatch_without_scenarios():
    network = pypsa.Network(snapshots=range(2))
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=pd.Series([30.0, 80.0]))
    network.add("Generator", ["coal", "oil"], bus="town", p_nom=50, marginal_cost=[20, 70])
    vb.solve_pypsa(network, assign_all_duals=True, include_objective_constant=False)
    dispatch, rents = network.generators_t.p, network.generators_t.mu_upper
    assert dispatch.to_numpy() == pytest.approx(np.array([[30, 0], [50, 30]]), abs=1e-5)
    assert network.buses_t.marginal_price["town"].tolist() == pytest.approx([20, 70], abs=1e-5)
    assert rents["coal"].tolist() == pytest.approx([0, -50], abs=1e-5)

    network.generators.loc["oil", "committable"] = True
    with pytest.raises(vb.InputError, match="not supported: Generator-status"):
        vb.solve_pypsa(network, include_objective_constant=False)
    assert network.generators_t.p.equals(dispatch)


def test_a_second_solve_starts_warm_and_keeps_no_model_alive():
    model, peer = newsvendor(scenarios=20), newsvendor(scenarios=20)
    cold = vb.solve_linopy(model)
    for own in model, peer:
        own.constraints["demand"].rhs = 1.001 * own.constraints["demand"].rhs
    warm = vb.solve_linopy(model)
    peer.solve(**QUIET)
    assert warm.iterations < cold.iterations
    assert model.objective.value == pytest.approx(peer.objective.value)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
