"""Every example runs, prints its answer, and agrees with something independent of the solver."""

import runpy
import sys

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

from examples import (
    covering_ball,
    facility_location,
    farmer,
    farmer_from_smps,
    kelly,
    least_ellipsoid,
    mpc,
    newsvendor,
    reservoir,
    truss,
)
from tests.paths import ROOT
from tests.support.extensive import clarabel_solve

SCRIPTS = sorted((ROOT / "examples").glob("*.py"))
SMALL_SIZES = {"power_grid": ["6", "2"]}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_runs_as_a_script_from_any_folder(script, tmp_path, monkeypatch, capsys):
    if script.stem == "power_grid":
        pytest.importorskip("pypsa")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), *SMALL_SIZES.get(script.stem, [])])
    runpy.run_path(str(script), run_name="__main__")
    assert "optimal" in capsys.readouterr().out


@pytest.mark.parametrize(("example", "sign"), [(farmer, 1), (farmer_from_smps, -1)])
def test_farmer_has_the_published_plan(example, sign, capsys):
    result = example.main()
    assert result.objective == pytest.approx(sign * 108_390, rel=1e-7)
    assert result.first_stage == pytest.approx([170, 80, 250], abs=1e-3)
    assert "108,390" in capsys.readouterr().out


def test_newsvendor_has_scarfs_value():
    best = minimize_scalar(lambda order: -newsvendor.scarf_profit(order), bracket=(50, 150))
    result = newsvendor.main()
    assert result.objective == pytest.approx(-best.fun, rel=1e-6)
    assert result.first_stage == pytest.approx([best.x], rel=1e-3)


def test_truss_costs_are_the_compliances_of_its_design():
    result = truss.main()
    loads = truss.random_loads(200)
    stiffness = np.tensordot(result.first_stage, truss.bar_stiffness(), 1)
    compliances = np.sum(loads.T * np.linalg.solve(stiffness, loads.T), axis=0)
    assert result.first_stage.sum() == pytest.approx(1, abs=1e-6)
    assert result.scenario_costs == pytest.approx(compliances, rel=1e-4)
    assert result.objective == pytest.approx(clarabel_solve(truss.truss(loads)).objective, rel=1e-6)


def test_covering_ball_costs_what_the_geometry_says():
    result = covering_ball.main()
    centres, axes = covering_ball.random_ellipses(200)
    centre, squared_radius = result.first_stage[:2], result.first_stage[2]
    angles = np.linspace(0, 2 * np.pi, 5000)
    rims = (centres - centre)[:, :, None] + axes @ [np.cos(angles), np.sin(angles)]
    growth = np.maximum(np.sum(rims**2, axis=1).max(axis=1) - squared_radius, 0)
    assert np.linalg.norm(centre) + 1 <= np.sqrt(squared_radius) + 1e-6
    assert growth.max() > 1
    assert result.second_stage[:, 0] == pytest.approx(growth, abs=1e-4)
    peer = clarabel_solve(covering_ball.covering_ball(centres, axes))
    assert result.objective == pytest.approx(peer.objective, rel=1e-6)


def test_mpc_costs_what_its_forces_cost_in_a_simulation():
    result, winds = mpc.main(), mpc.random_winds(200)
    forces, states, cost = mpc.plans(result)[1], mpc.START, 0.0
    for force, wind in zip(forces.T, winds.T, strict=True):
        states = states @ mpc.DRIFT.T + np.outer(force + wind, mpc.PUSH)
        cost += np.mean(states**2 @ mpc.STATE_PRICES + mpc.FORCE_PRICE * force**2)
    assert np.abs(forces).max() == pytest.approx(mpc.STRONGEST, abs=1e-6)
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert result.objective == pytest.approx(clarabel_solve(mpc.control(winds)).objective, rel=1e-6)


def test_facility_location_costs_what_the_distances_say():
    example = facility_location
    result, customers = example.main(), example.random_customers(200)
    depot, hubs = result.first_stage[:2], result.second_stage[:, :2]
    vans = np.linalg.norm(customers - hubs[:, None], axis=2).sum(axis=1)
    days = example.LORRY_PRICE * np.linalg.norm(hubs - depot, axis=1) + vans
    supply = example.SUPPLY_PRICE * np.linalg.norm(depot - example.PORT)
    assert result.objective == pytest.approx(supply + days.mean(), rel=1e-6)
    peer = clarabel_solve(example.facility_location(customers))
    assert result.objective == pytest.approx(peer.objective, rel=1e-6)


def test_a_water_value_is_what_more_water_saves(monkeypatch):
    tree, result = reservoir.reservoir(), reservoir.main()
    monkeypatch.setattr(reservoir, "START", reservoir.START + 0.5)
    saved = (result.objective - reservoir.main().objective) / 0.5
    assert reservoir.water_values(tree, result)[0] == pytest.approx([saved], rel=1e-4)
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert len(reservoir.draw(tree, result, ax).lines) == sum(tree.nodes) - 1


def test_no_asset_raises_the_growth_of_kellys_portfolio():
    result, gains = kelly.main(), 1 + kelly.random_returns(20_000)
    wealth = gains @ result.first_stage
    assert result.objective == pytest.approx(np.log(wealth).mean(), abs=1e-8)
    assert (gains / wealth[:, None]).mean(axis=0).max() == pytest.approx(1, abs=1e-6)
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert len(kelly.draw(result, ax).lines) == 2


def test_the_least_ellipse_has_its_area_and_its_tail():
    result, points = least_ellipsoid.main(), least_ellipsoid.random_points(2000)
    matrix, _ = least_ellipsoid.shape_of(result)
    assert result.objective == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-6)

    def log_of_area(x):
        """Once the ellipse is scaled to hold the tail."""
        shape = np.array([x[:2], x[1:3]])
        tail = np.sort(np.linalg.norm(points @ shape + x[3:], axis=1))[-200:].mean()
        return 2 * np.log(tail) - np.linalg.slogdet(shape)[1]

    found = minimize(log_of_area, [1, 0, 1, 0, 0], method="BFGS")
    assert log_of_area(result.first_stage[:5]) == pytest.approx(-result.objective, abs=1e-6)
    assert 1e-3 > found.fun + result.objective > -1e-6
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert len(least_ellipsoid.draw(result, points, ax).lines) == 1


def test_the_readme_prints_what_it_shows(capsys):
    text = (ROOT / "README.md").read_text()
    code = text.split("```python\n")[1].split("```")[0]
    exec(code, {})
    assert capsys.readouterr().out == code.rsplit("# ", 1)[1]
