"""Trees from SMPS files, from the command line, and from mpi-sppy's lists of nodes."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.trees import inventory
from vbdecomp._cli import main

# `inventory(2, 3)`, without its stocks: each period's row reaches back to all earlier purchases.
CORE = """NAME STOCK
ROWS
 N COST
 G D1
 G D2
COLUMNS
 B0 COST 1.3 D1 1
 B0 D2 1
 B1 COST 1.7 D1 1
 B1 D2 1
 B2 COST 2.1 D2 1
RHS
 RHS D1 1 D2 2
 RHS COST 0.6
ENDATA
"""
TIME = "TIME STOCK\nPERIODS\n B0 COST T0\n B1 D1 T1\n B2 D2 T2\nENDATA\n"
EXPLICIT = "TIME S\nPERIODS EXPLICIT\n T0\n T1\n T2\nROWS\n D1 T1\n D2 T2\nCOLUMNS\n"
EXPLICIT += " B0 T0\n B1 T1\n B2 T2\nENDATA\n"
SCENARIOS = """SCENARIOS DISCRETE
 SC LL ROOT 0.25 T1
 SC LH LL 0.25 T2
 RHS D2 4
 SC HL LL 0.25 T1
 RHS D1 3 D2 4
 SC HH HL 0.25 T2
 RHS D2 6
"""
FROM_CORE = SCENARIOS.replace("LL ROOT 0.25 T1", "LL ROOT 0.25 T2").replace("LH LL", "LH ROOT")
# The first demand is in both rows, so its block decides part of the second period's.
SUMS = """BLOCKS DISCRETE ADD
 BL FIRST T1 0.5
 RHS D1 0 D2 0
 BL FIRST T1 0.5
 RHS D1 2 D2 2
INDEP DISCRETE ADD
 RHS D2 0 T2 0.5
 RHS D2 2 T2 0.5
"""


def write(folder, stoch, core=CORE, time=TIME):
    for extension, text in {"cor": core, "tim": time, "sto": f"STOCH S\n{stoch}ENDATA\n"}.items():
        (folder / f"stock.{extension}").write_text(text)
    return folder


@pytest.mark.parametrize("stoch", [SCENARIOS, FROM_CORE, SUMS])
@pytest.mark.parametrize("time", [TIME, EXPLICIT])
def test_each_way_to_write_a_tree(stoch, time, tmp_path):
    tree = vb.read_smps(write(tmp_path, stoch, time=time))
    assert tree.nodes == (1, 2, 4) and tree.parents[1].tolist() == [0, 0, 1, 1]
    assert tree.stages[1].names == ("B1", "(copy of B0 in stage 1)")
    assert vb.solve(tree).objective == pytest.approx(vb.solve(inventory(2, 3)).objective)


def test_a_random_coefficient_that_reaches_back_and_a_random_cost(tmp_path):
    stoch = (
        "INDEP DISCRETE\n B0 D2 0 T2 0.5\n B0 D2 4 T2 0.5\n B1 COST 1 T1 0.5\n B1 COST 9 T1 0.5\n"
    )
    result = vb.solve(vb.read_smps(write(tmp_path, stoch)))
    # B0 = 1 meets D1, and D2 half of the time. Where B1 is cheap, it just beats B2's mean price.
    assert result.objective == pytest.approx(1.3 + 0.5 * 2 + 0.5 * 2.1 - 0.6)


def test_a_quadratic_term_across_periods(tmp_path):
    core = CORE.replace("ENDATA", "QUADOBJ\n B0 B0 2\n B0 B2 -2\n B2 B2 2\nENDATA")
    result = vb.solve(vb.read_smps(write(tmp_path, "", core)))
    whole = vb.solve(vb.read_mps(tmp_path / "stock.cor"))
    assert result.objective == pytest.approx(whole.objective) and whole.objective > 2.1


@pytest.mark.parametrize(
    ("stoch", "options", "words"),
    [
        (SCENARIOS.replace("HL LL 0.25 T1", "HL LL 0.25 T2"), {}, "'LL' and 'HL' differ in .* D1"),
        (SCENARIOS.replace("HL 0.25 T2", "HL 0.25 T9"), {}, "line 8: .* scenario 'HH' branches"),
        ("INDEP NORMAL\n RHS D2 0 T2 1\n", {}, "line 3: .* continuous law"),
        (SUMS, {"scenarios": 5}, "3 stages, and only one of two stages can be sampled"),
    ],
)
def test_refusals(stoch, options, words, tmp_path):
    with pytest.raises(vb.InputError, match=words):
        vb.read_smps(write(tmp_path, stoch), **options)


def test_a_tree_too_large_is_described_but_refused(tmp_path, capsys):
    laws = "INDEP DISCRETE ADD\n RHS D2 0 T2 0.5\n RHS D2 2 T2 0.5\n" * 45
    with pytest.raises(vb.InputError, match="35,184,372,088,832 scenarios"):
        vb.read_smps(write(tmp_path, laws))
    assert main(["info", str(tmp_path), "--json"]) == 0
    assert [stage["nodes"] for stage in json.loads(capsys.readouterr().out)["stages"]] == [
        1,
        1,
        2**45,
    ]


def test_the_command_line(tmp_path, capsys):
    folder, expected = str(write(tmp_path, SUMS)), vb.value_of_information(inventory(2, 3))
    assert main(["solve", folder, "--json", "--output", str(tmp_path / "plan.json")]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["objective"], record["scenarios"]) == (pytest.approx(expected.recourse), 4)
    assert len(json.loads((tmp_path / "plan.json").read_text())["nodes"]) == 6
    assert main(["value", folder, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evpi"] == pytest.approx(expected.evpi, abs=1e-6)
    assert main(["solve", folder]) == main(["info", folder]) == 0
    assert "Later stages" in (text := capsys.readouterr().out) and "4 nodes of 1 variable" in text
    assert main(["saa", folder]) == 2


def path_model(outcomes):
    """One path of `inventory(2, 4)`. The nodes tie only what is bought."""
    pyo = pytest.importorskip("pyomo.environ")
    model, periods = pyo.ConcreteModel(str(outcomes)), range(len(outcomes) + 1)
    model.buy, model.stock = (pyo.Var(periods, bounds=(0, top)) for top in (10, None))
    model.balance = pyo.ConstraintList()
    model.balance.add(model.stock[0] == model.buy[0])
    for t, outcome in enumerate(outcomes, 1):
        model.balance.add(model.stock[t] == model.stock[t - 1] + model.buy[t] - 1 - 2 * outcome)
    cost = sum((1 + t / 2) * model.buy[t] + 0.1 * model.stock[t] for t in periods)
    model.cost = pyo.Objective(expr=cost)
    model._mpisppy_node_list = [
        SimpleNamespace(name=f"ROOT{outcomes[:t]}", nonant_vardata_list=[model.buy[t]])
        for t in periods[:-1]
    ]
    model._mpisppy_probability = float(np.prod([(0.3, 0.7)[outcome] for outcome in outcomes]))
    return model


@pytest.mark.parametrize("first_stage", [None, ["buy[0]"]])
def test_from_pyomo_ties_the_inner_nodes(first_stage):
    paths = list(np.ndindex(2, 2, 2))
    tree = vb.from_pyomo(map(path_model, paths[1::2] + paths[::2]), first_stage=first_stage)
    expected = vb.solve(vb.Tree(inventory(2, 4).stages, [[0.3, 0.7]] * 3))
    assert tree.nodes == (1, 2, 4, 8)
    assert vb.solve(tree).objective == pytest.approx(expected.objective)


def test_from_pyomo_needs_paths_of_one_length():
    with pytest.raises(vb.InputError, match="model 1: expected 3 stages, as in the first; got 4"):
        vb.from_pyomo([path_model((0, 0)), path_model((1, 0, 0))])
