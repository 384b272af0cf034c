"""Plan wind farms, gas plants, batteries and lines for a week whose weather is not known.

Four buses stand on a ring. The capacities are the first stage. Each scenario has its own wind,
demand and price of gas, and its own hourly dispatch. The network is an ordinary one of PyPSA, and
``vb.solve_pypsa(network)`` takes the place of ``network.optimize()``. It is planned twice: for the
least expected cost, and with half of the weight on the worst tenth of the weeks.

Run with ``python examples/power_grid.py [HOURS SCENARIOS]``. It needs the extra ``pypsa``, and
draws power_grid.png.
"""

import sys

import numpy as np
import pandas as pd
import pypsa
from matplotlib.figure import Figure
from scipy.signal import lfilter

import vbdecomp as vb

BUSES = ["north", "east", "south", "west"]
MEAN_LOAD = np.array([300.0, 500.0, 900.0, 400.0])  # MW
WINDINESS = np.array([0.3, -0.3, -1.0, -0.1])
# The cost of having one MW for one hour, used or not.
WIND, GAS, BATTERY, LINE = 13.0, 7.0, 6.0, 1.5
GAS_PRICE, LOST_LOAD = 80.0, 2000.0  # for each MWh
COLOURS = {"wind": "#3b8bc2", "gas": "#c9663a", "battery": "#59a15b", "lost load": "#222222"}


def grid(hours: int = 168, scenarios: int = 48, risk_averse: bool = False) -> pypsa.Network:
    network = pypsa.Network(snapshots=pd.date_range("2030-01-07", periods=hours, freq="h"))
    network.add("Carrier", ["AC", *COLOURS])
    network.add("Bus", BUSES)
    ring = {"bus0": BUSES, "bus1": np.roll(BUSES, -1), "x": 0.1, "r": 0.01, "carrier": "AC"}
    network.add("Line", BUSES, " line", **ring, s_nom_extendable=True, capital_cost=LINE * hours)

    def build(kind: str, carrier: str, cost: float, **more: float) -> None:
        more |= {"p_nom_extendable": True, "capital_cost": cost * hours}
        network.add(kind, BUSES, f" {carrier}", bus=BUSES, carrier=carrier, **more)

    build("Generator", "wind", WIND)
    build("Generator", "gas", GAS, marginal_cost=GAS_PRICE)
    losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95, "marginal_cost": 0.1}
    build("StorageUnit", "battery", BATTERY, max_hours=6, cyclic_state_of_charge=True, **losses)
    shedding = {"carrier": "lost load", "p_nom": 2 * MEAN_LOAD, "marginal_cost": LOST_LOAD}
    network.add("Generator", BUSES, " lost load", bus=BUSES, **shedding)
    network.add("Load", BUSES, bus=BUSES)

    network.set_scenarios({f"week {k}": 1 / scenarios for k in range(scenarios)})
    _draw_weeks(network, hours, scenarios)
    if risk_averse:
        network.set_risk_preference(alpha=0.9, omega=0.5)
    return network


def _draw_weeks(network: pypsa.Network, hours: int, scenarios: int) -> None:
    rng = np.random.default_rng(0)

    def series(values: np.ndarray, suffix: str) -> pd.DataFrame:
        names = [network.scenarios, [bus + suffix for bus in BUSES]]
        columns = pd.MultiIndex.from_product(names, names=["scenario", "name"])
        return pd.DataFrame(values.reshape(hours, -1), network.snapshots, columns)

    # Weather lasts about a day, and the buses share part of it.
    gusts = rng.normal(size=(hours, scenarios, 4)) + rng.normal(size=(hours, scenarios, 1))
    weather = lfilter([0.3], [1, -0.95], gusts, axis=0) + rng.normal(0, 0.5, (scenarios, 1))
    network.generators_t.p_max_pu = series(1 / (1 + np.exp(0.5 - WINDINESS - weather)), " wind")
    day = 1 - 0.25 * np.cos(2 * np.pi * (np.arange(hours) - 3) / 24)
    load = day[:, None, None] * rng.normal(1, 0.05, (scenarios, 1)) * MEAN_LOAD
    network.loads_t.p_set = series(load, "")
    is_gas = network.generators.carrier == "gas"
    prices = GAS_PRICE * rng.lognormal(0, 0.3, scenarios)
    network.generators.loc[is_gas, "marginal_cost"] = np.repeat(prices, len(BUSES))


def _by_carrier(network: pypsa.Network, week: str) -> tuple[pd.Series, pd.DataFrame]:
    """The capacities, and one week's dispatch."""
    units = pd.concat([network.generators.loc[week], network.storage_units.loc[week]])
    power = pd.concat([network.generators_t.p[week], network.storage_units_t.p[week]], axis=1)
    built = units[units.p_nom_extendable].groupby("carrier").p_nom_opt.sum()
    return built, power.T.groupby(units.carrier).sum().T[list(COLOURS)]


def picture(plans: dict[str, pypsa.Network]) -> Figure:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 2.4])
    built = {name: _by_carrier(network, "week 0")[0] for name, network in plans.items()}
    pd.DataFrame(built).plot.bar(ax=left, rot=0, color=["#aaaaaa", "#555555"], xlabel="")
    left.set(title="Capacity built", ylabel="MW")
    network = plans["risk neutral"]
    dispatch = _by_carrier(network, "week 0")[1].clip(lower=0)
    hours = np.arange(len(dispatch))
    right.stackplot(hours, dispatch.T, labels=list(COLOURS), colors=list(COLOURS.values()))
    right.plot(hours, network.loads_t.p_set["week 0"].sum(axis=1), "k--", lw=1, label="demand")
    right.set(title=f"Dispatch in one of {len(network.scenarios)} scenarios", xlabel="hour")
    right.margins(x=0, y=0.2)
    right.legend(ncols=5, loc="upper center", frameon=False)
    return figure


def main(hours: int = 168, scenarios: int = 48) -> None:
    plans = {}
    for name, risk_averse in {"risk neutral": False, "risk averse": True}.items():
        plans[name] = network = grid(hours, scenarios, risk_averse)
        result = vb.solve_pypsa(network, include_objective_constant=False)
        print(f"{name}: {result.status}, {result.objective:,.0f} in {result.timings.total:.2f} s")
        print(f"  {result.structure}")
        built = _by_carrier(network, "week 0")[0]
        print("  " + ", ".join(f"{size:,.0f} MW of {carrier}" for carrier, size in built.items()))
    picture(plans).savefig("power_grid.png", dpi=110)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
