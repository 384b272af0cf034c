"""Pyomo models, whole and by scenario, against HiGHS and against values known by hand."""

import gc
import re
import subprocess
import sys
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest

import vbdecomp as vb
from tests.paths import ROOT

DEMANDS = [60, 80, 110, 140]


def highs(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def diet(sense=pyo.minimize):
    """With a range, an equation, a fixed integer, an unused one, and parts that are not active."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["rice", "beans", "fish", "salt"], bounds=(0, 4))
    m.meals = pyo.Var(within=pyo.Integers)
    m.meals.fix(3)
    m.spare = pyo.Var(within=pyo.Binary)
    m.price = pyo.Param(initialize=2.5, mutable=True)
    m.energy = pyo.Constraint(expr=(12, 2 * m.x["rice"] + m.x["beans"] + m.meals, 20))
    m.protein = pyo.Constraint(expr=m.x["beans"] + m.meals * m.x["fish"] >= 4)
    m.taste = pyo.Constraint(expr=m.x["salt"] == 0.1 * m.x["beans"] + 0.5)
    m.old = pyo.Constraint(expr=m.x["rice"] ** 3 <= 0)
    m.old.deactivate()
    cost = 0.2 * m.x["rice"] + m.price * m.x["beans"] + 5 * m.x["fish"] + m.x["salt"] + m.meals
    m.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_duals_and_reduced_costs(sense):
    model, peer = diet(sense), diet(sense)
    results = vb.pyomo_solver().solve(model)
    pyo.assert_optimal_termination(results)
    peer.meals.domain = pyo.Reals  # Even a fixed integer makes HiGHS give no duals.
    value = highs(peer)
    bounds = results.problem.lower_bound, results.problem.upper_bound
    assert [pyo.value(model.cost), *bounds] == pytest.approx([value] * 3, rel=1e-7)
    for food, amount in model.x.items():
        assert amount.value == pytest.approx(peer.x[food].value, abs=1e-6)
        assert model.rc[amount] == pytest.approx(peer.rc[peer.x[food]], abs=1e-6)
    assert abs(model.rc[model.x["rice"]]) > 1
    for name in ("energy", "protein", "taste"):
        assert model.dual[model.component(name)] == pytest.approx(peer.dual[peer.component(name)])
    assert model.spare.value is None and model.meals.value == 3


def test_a_concave_objective():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(bounds=(0.25, None))
    m.land = pyo.Constraint(expr=m.x + m.y <= 1)
    gain = 7 + 3 * m.x + 2 * m.y - (m.x + m.y) ** 2 + m.y * m.x
    m.profit = pyo.Objective(expr=gain, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    vb.pyomo_solver().solve(m)
    # The dual is the slope in x, 3 - 2x - y.
    assert [m.x.value, m.y.value, m.dual[m.land]] == pytest.approx([0.75, 0.25, 1.25], abs=1e-6)


def test_the_factory_options_logs_and_loading_later(tmp_path, capsys):
    vb.pyomo_solver()
    model = diet()
    with pyo.SolverFactory("vbdecomp", options={"max_iterations": 1}) as solver:
        assert solver.available() and solver.version() == (0, 1, 0)
        ending = solver.solve(diet()).solver.termination_condition
        assert ending == pyo.TerminationCondition.maxIterations
        log = tmp_path / "log"
        options = {"tee": True, "logfile": log, "options": {"max_iterations": 50}}
        results = solver.solve(model, load_solutions=False, keepfiles=False, **options)
        ending = solver.solve(diet(), timelimit=0, max_iterations=50).solver.termination_condition
        assert ending == pyo.TerminationCondition.maxTimeLimit
        with pytest.raises(vb.InputError, match="mipgap: not an option"):
            solver.solve(model, options={"mipgap": 0.1})
    assert "ptimal" in log.read_text() and log.read_text() in capsys.readouterr().out
    assert model.x["rice"].value is None and not model.dual
    model.solutions.load_from(results)
    assert model.x["rice"].value == pytest.approx(4) and model.energy in model.dual


@pytest.mark.parametrize(
    ("change", "ending", "words"),
    [
        (lambda m: m.x["beans"].setub(0.5), "infeasible", r"'energy'.*'x\[beans]'"),
        (lambda m: m.x["fish"].setlb(5), "infeasible", r"'x\[fish]"),
        (lambda m: m.x.fix(0), "infeasible", "'(energy|protein|taste)'"),
        (lambda m: (m.x["fish"].setub(None), m.cost.set_value(-m.x["fish"])), "unbounded", "fish"),
    ],
)
def test_no_optimum_is_explained_in_the_models_names(change, ending, words):
    model = diet()
    change(model)
    solver = vb.pyomo_solver()
    results = solver.solve(model)
    assert results.solver.termination_condition == ending and not len(results.solution)
    assert re.search(words, solver.result.message) and not model.dual


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.cost.set_value(m.spare), "integer variables are not supported: spare"),
        (lambda m: m.old.activate(), "constraint 'old' is not linear"),
        (lambda m: m.cost.set_value(pyo.exp(m.x["rice"])), "objective 'cost' is neither"),
        (
            lambda m: m.cost.set_value(m.x["rice"] ** 2 + m.x["fish"] * m.x["salt"]),
            r"objective 'cost' is minimised, but is not convex in x\[fish\], x\[salt\];",
        ),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.x, sos=1)), "SOS.*: one"),
        (lambda m: m.add_component("more", pyo.Objective(expr=0)), "objective, got cost, more"),
        (lambda m: m.meals.set_value(None), "constraint 'energy'"),
        (lambda m: m.price.set_value(np.nan), "objective 'cost' has a coefficient"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(change, message):
    model = diet()
    change(model)
    with pytest.raises(vb.InputError, match=message):
        vb.pyomo_solver().solve(model)
    assert model.x["rice"].value is None


def shop(demand, twist=None):
    """One scenario. A twist makes something of the first stage differ between scenarios."""
    m = pyo.ConcreteModel(f"demand {demand}")
    m.sales = pyo.Var(bounds=(0, demand))
    m.order = pyo.Var([1, 2], bounds=(0, demand - 20 if twist == "bound" else 70))
    m.budget = pyo.Constraint(expr=m.order[1] + m.order[2] <= (demand if twist == "row" else 130))
    m.stock = pyo.Constraint(expr=m.sales <= m.order[1] + m.order[2])
    profit = 3 * m.sales - m.order[1] - 1.3 * m.order[2] - 5
    profit -= {
        "cost": demand / 300 * m.order[1],
        "constant": demand,
        "square": 0.01 * m.order[1] ** 2 + 0.01 * m.sales**2,
        "random square": demand / 1e4 * m.order[1] ** 2,
        "cross": 0.02 * (m.order[1] - m.sales) ** 2,
    }.get(twist, 0)
    if twist == "fixed" and demand == DEMANDS[1]:
        m.order[2].fix(7)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def extensive_form(weights, twist=None):
    whole = pyo.ConcreteModel()
    whole.ties = pyo.ConstraintList()
    shops = [shop(demand, twist) for demand in DEMANDS]
    for k, own in enumerate(shops):
        whole.add_component(f"shop{k}", own)
        own.profit.deactivate()
        for i in own.order if k else ():
            whole.ties.add(own.order[i] == shops[0].order[i])
    mean = sum(p * own.profit.expr for p, own in zip(weights, shops, strict=True))
    whole.mean = pyo.Objective(expr=mean, sense=pyo.maximize)
    return whole, shops


@pytest.mark.parametrize("how", ["component", "name", "local name"])
def test_a_named_first_stage(how):
    whole, shops = extensive_form([0.25] * 4)
    named = {"component": shops[0].order, "name": ["shop0.order"], "local name": "order"}[how]
    solver = vb.pyomo_solver(named)
    solver.solve(whole)
    assert solver.result.structure.scenarios == 4
    assert pyo.value(whole.mean) == pytest.approx(highs(whole), rel=1e-7)
    for wrong, message in ("orders", "no variable"), (shop(1).order, "another"), (3, "expected"):
        with pytest.raises(vb.InputError, match=message):
            vb.pyomo_solver(wrong).solve(whole)


@pytest.mark.parametrize(
    "twist", [None, "bound", "row", "cost", "constant", "fixed", "square", "random square", "cross"]
)
def test_scenario_models_mean_their_extensive_form(twist):
    weights = [0.1, 0.2, 0.3, 0.4]
    models = (shop(demand, twist) for demand in DEMANDS)
    problem = vb.from_pyomo(models, first_stage=["order"], probabilities=weights)
    result = vb.solve(problem, tol=1e-10)
    whole, shops = extensive_form(weights, twist)
    assert result.objective == pytest.approx(highs(whole), rel=1e-6)
    assert problem.first.names == ("order[1]", "order[2]")
    assert len(problem.first.constraints) == (twist not in ("row", "fixed"))
    # Each scenario keeps its own cost, and its own limits on the first stage.
    alone = np.dot(weights, [highs(shop(demand, twist)) for demand in DEMANDS])
    assert vb.value_of_information(problem).wait_and_see == pytest.approx(alone, rel=1e-6)
    total = result.objective - np.dot(weights, result.scenario_costs) + result.scenario_costs
    assert total == pytest.approx([pyo.value(own.profit) for own in shops], rel=1e-4)


def test_no_model_is_kept():
    alive = []

    def build(demand):
        gc.collect()
        assert not any(model() for model in alive)
        alive.append(weakref.ref(model := shop(demand)))
        return model

    problem = vb.from_pyomo(map(build, DEMANDS[:2]), first_stage="order")
    assert problem.scenario_names[0] == "demand 60" and problem.scenarios == 2


def test_an_infeasible_scenario_is_named():
    models = {"calm": shop(60), "rush": shop(200)}
    models["rush"].sales.setlb(150)
    message = vb.solve(vb.from_pyomo(models, first_stage=["order"])).message
    assert all(f"'{name}'" in message for name in ("rush", "stock", "sales"))


@pytest.mark.parametrize(
    ("models", "first_stage", "message"),
    [
        (list, ["order"], "at least one"),
        (lambda: shop(60), ["order"], "use pyomo_solver"),
        (lambda: [shop(60)], None, "model 0: it has no root node"),
        (lambda: [shop(60), diet()], ["order"], "model 1: .* no variable 'order'"),
        (lambda: [pyo.AbstractModel()], ["order"], "create_instance"),
        (lambda: [shop(60)], [shop(60).order], "expected names"),
    ],
)
def test_bad_scenarios(models, first_stage, message):
    with pytest.raises(vb.InputError, match=message):
        vb.from_pyomo(models(), first_stage=first_stage)


def test_without_pyomo(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo", None)
    for call in (vb.pyomo_solver, lambda: vb.from_pyomo([])):
        with pytest.raises(ImportError, match="pip install pyomo"):
            call()


# In a process of its own: importing mpi-sppy starts MPI, and later tests launch their own ranks.
FARMER = """
import vbdecomp as vb
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.tests.examples.farmer import scenario_creator

vb.pyomo_solver()
names = ["scen0", "scen1", "scen2"]
form = ExtensiveForm({"solver": "vbdecomp"}, names, scenario_creator)
form.solve_extensive_form({"tol": 1e-9})
result = vb.solve(vb.from_pyomo(map(scenario_creator, names)))
print(form.get_objective_value(), *sorted(form.get_root_solution().values()))
print(result.objective, *sorted(result.first_stage))
"""


def test_the_farmer_of_mpi_sppy_has_the_published_plan_by_both_routes():
    command = [sys.executable, "-c", FARMER]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert output.returncode == 0, output.stderr
    for line in output.stdout.splitlines()[-2:]:
        assert list(map(float, line.split())) == pytest.approx([-108_390, 80, 170, 250], rel=1e-6)


def test_a_second_solve_starts_warm_and_keeps_no_model_alive():
    model = pyo.ConcreteModel()
    model.price = pyo.Param(initialize=3.0, mutable=True)
    model.x = pyo.Var(range(3), bounds=(0, 2))
    model.row = pyo.Constraint(expr=model.x[0] + model.x[1] + model.x[2] >= 3)
    model.cost = pyo.Objective(expr=model.x[0] + model.price * model.x[1] + 5 * model.x[2])

    def steps(model, **options):
        solver = vb.pyomo_solver()
        solver.solve(model, **options)
        assert pyo.value(model.cost) == pytest.approx(2 + pyo.value(model.price))
        return solver.result.iterations

    steps(model)
    model.price = 3.003
    assert steps(model) < steps(model, warmstart=False)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None
