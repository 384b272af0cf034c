"""PyPSA networks as planners build them, and their programs. PyPSA is imported on demand."""

from functools import partial

import numpy as np

import vbdecomp as vb
from tests.support.series import ar1, mesh, weather
from vbdecomp._interop.program import Program, _one_stage


def base_network(buses, hours, rng, extendable=True):
    import pandas as pd
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    n.snapshot_weightings = n.snapshot_weightings.assign(
        objective=8760 / hours, generators=8760 / hours, stores=1.0
    )
    for carrier in "AC", "wind", "solar", "gas", "coal", "battery", "hydro", "shed":
        n.add("Carrier", carrier, co2_emissions={"gas": 0.2, "coal": 0.34}.get(carrier, 0))
    B = pd.Index([f"b{i}" for i in range(buses)])
    n.add("Bus", B, v_nom=380, carrier="AC")
    for j, (a, b) in enumerate(mesh(buses)):
        km = rng.uniform(80, 300)
        n.add(
            "Line",
            f"l{j}",
            bus0=B[a],
            bus1=B[b],
            x=0.25 * km,
            r=0.03 * km,
            s_nom=600,
            s_nom_min=600,
            s_max_pu=0.7,
            s_nom_extendable=extendable,
            capital_cost=45 * km,
            carrier="AC",
        )

    def frame(table):
        return pd.DataFrame(table.T, n.snapshots, B)

    wind, solar, load, _ = weather(rng, buses, hours)
    size = rng.uniform(500, 3000, buses)
    n.add("Load", B, suffix=" load", bus=B, p_set=frame(size[:, None] * load))
    n.add(
        "Generator",
        B,
        suffix=" wind",
        bus=B,
        carrier="wind",
        p_max_pu=frame(wind),
        p_nom=0 if extendable else 1.2 * size,
        p_nom_extendable=extendable,
        p_nom_max=rng.uniform(4e3, 2e4, buses),
        capital_cost=1.1e5 * rng.uniform(0.9, 1.1, buses),
        marginal_cost=0.015,
    )
    n.add(
        "Generator",
        B,
        suffix=" solar",
        bus=B,
        carrier="solar",
        p_max_pu=frame(solar),
        p_nom=0 if extendable else size,
        p_nom_extendable=extendable,
        capital_cost=4.5e4 * rng.uniform(0.9, 1.1, buses),
        marginal_cost=0.01,
    )
    return n, B, frame, size


def expansion(buses=5, hours=2000, storage=True, co2=0.05, seed=0):
    """Wind, solar, gas, batteries and lines, with a cap on CO2 in tonnes for each MWh of load."""
    rng = np.random.default_rng(seed)
    n, B, _, size = base_network(buses, hours, rng)
    n.add(
        "Generator",
        B,
        suffix=" gas",
        bus=B,
        carrier="gas",
        efficiency=0.45,
        p_nom_extendable=True,
        capital_cost=5e4,
        marginal_cost=rng.uniform(60, 75, buses),
    )
    if storage:
        n.add(
            "StorageUnit",
            B,
            suffix=" battery",
            bus=B,
            carrier="battery",
            p_nom_extendable=True,
            max_hours=6,
            capital_cost=8e4,
            efficiency_store=0.95,
            efficiency_dispatch=0.95,
            cyclic_state_of_charge=True,
            marginal_cost=0.01,
        )
    if co2 is not None:
        n.add(
            "GlobalConstraint",
            "co2",
            carrier_attribute="co2_emissions",
            sense="<=",
            constant=co2 * size.sum() * 8760,
        )
    return n


def dispatch(buses=10, hours=2000, quadratic=False, seed=0):
    """A fixed fleet: ramp limits, reservoirs with inflow and spill, pumped storage and shedding."""
    rng = np.random.default_rng(seed)
    n, B, frame, size = base_network(buses, hours, rng, extendable=False)
    n.snapshot_weightings.loc[:, :] = 1.0
    for name, share, cost, ramp in ("coal", 0.45, 35, 0.1), ("gas", 0.6, 70, 0.5):
        n.add(
            "Generator",
            B,
            suffix=" " + name,
            bus=B,
            carrier=name,
            p_nom=share * size,
            marginal_cost=cost * rng.uniform(0.85, 1.15, buses),
            marginal_cost_quadratic=quadratic * 10 / size,
            ramp_limit_up=ramp,
            ramp_limit_down=ramp,
            efficiency=0.42,
        )
    n.add("Generator", B, suffix=" shed", bus=B, carrier="shed", p_nom=1e5, marginal_cost=1e4)
    inflow = frame(0.08 * size[:, None] * np.exp(0.5 * ar1(rng, buses, hours, 0.995)))
    n.add(
        "StorageUnit",
        B[::2],
        suffix=" hydro",
        bus=B[::2],
        carrier="hydro",
        p_nom=0.3 * size[::2],
        p_min_pu=0,
        max_hours=800,
        efficiency_store=0,
        efficiency_dispatch=0.9,
        inflow=inflow[B[::2]],
        cyclic_state_of_charge=True,
    )
    n.add(
        "StorageUnit",
        B[1::2],
        suffix=" pumped",
        bus=B[1::2],
        carrier="hydro",
        p_nom=0.2 * size[1::2],
        max_hours=8,
        efficiency_store=0.87,
        efficiency_dispatch=0.87,
        cyclic_state_of_charge=True,
    )
    return n


def stochastic(buses=5, hours=500, scenarios=3, seed=0):
    """`expansion` under a few scenarios of the gas price and the load."""
    n = expansion(buses, hours, seed=seed)
    rng = np.random.default_rng(seed + 1)
    p = rng.dirichlet(np.full(scenarios, 5.0))
    n.set_scenarios({f"s{k}": p[k] for k in range(scenarios)})
    for k in range(scenarios):
        gas = (n.generators.index.get_level_values(0) == f"s{k}") & (n.generators.carrier == "gas")
        n.generators.loc[gas, "marginal_cost"] *= rng.uniform(0.6, 2)
        n.loads_t.p_set[f"s{k}"] = n.loads_t.p_set[f"s{k}"].values * rng.uniform(0.9, 1.15)
    return n


NETWORKS = {
    "expansion": (partial(expansion, 5), 1500),
    "expansion_year": (partial(expansion, 5), 8760),
    "expansion_20": (partial(expansion, 20), 336),
    "dispatch": (partial(dispatch, 10), 500),
    "stochastic": (partial(stochastic, 5, scenarios=12), 168),
}


def program_of(network) -> Program:
    from vbdecomp._interop.linopy.model import as_program

    model = network.optimize.create_model(include_objective_constant=False)
    program = as_program(model, model.matrices)
    columns, rows = (limits._replace(names=None) for limits in (program.columns, program.rows))
    return program._replace(columns=columns, rows=rows)


def network_problem(name: str, scale: float = 1.0) -> vb.Problem:
    """What `solve_pypsa` hands to the solver."""
    build, hours = NETWORKS[name]
    return _one_stage(program_of(build(max(round(hours * scale), 24))))
