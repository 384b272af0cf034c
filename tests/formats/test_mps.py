"""Files of one stage, in MPS and LP format, and core files in LP format."""

import gzip
import json
import shutil
import sys

import highspy
import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import ROOT
from vbdecomp._cli import main

FARMER = ROOT / "examples/farmer_smps"
# By hand: y = 1 - x on the row, and 7 + 3x + 2y - x^2 - xy - y^2 = 8 + 2x - x^2 peaks at x = 1.
# The bound y >= 0.25 stops that at x = 0.75.
OPTIMUM, POINT = 8.9375, [0.75, 0.25]
MPS = """NAME plan
OBJSENSE
    MAX
ROWS
 N profit
 L land
COLUMNS
    x profit 3 land 1
    y profit 2 land 1
RHS
    rhs land 1 profit -7
BOUNDS
 LO bnd y 0.25
QUADOBJ
    x x -2
    x y -1
    y y -2
ENDATA
"""
LP = """\\ A comment
Maximize
 profit: 3 x + 2 y + 7 + [ -2 x^2 - 2 x * y - 2 y^2 ] / 2
Subject To
 land: x + y <= 1
Bounds
 y >= 0.25
End
"""


def written(folder, name, text, encoding="utf-8"):
    data = text.encode(encoding)
    (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return folder / name


def solved(capture, *arguments):
    assert main(["solve", "--json", "-q", *map(str, arguments)]) == 0
    return json.loads(capture.readouterr().out)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("plan.mps", MPS, "utf-8"),
        ("PLAN.QPS.gz", MPS, "utf-8"),
        ("plan.lp", LP, "utf-8"),
        ("plan.lp.gz", LP.replace("\n", "\r\n"), "utf-16"),
    ],
)
def test_a_quadratic_maximisation_with_a_constant(name, text, encoding, tmp_path, capfd):
    path = written(tmp_path, name, text, encoding)
    problem = vb.read_mps(path)
    assert problem.first.names == ("x", "y") and problem.first.constraints[0].names == ("land",)
    # This also captures what a compiled library prints, which would spoil the JSON.
    found = solved(capfd, path)
    assert found["objective"] == pytest.approx(OPTIMUM, rel=1e-7)
    assert list(found["first_stage"].values()) == pytest.approx(POINT, abs=1e-6)


@pytest.mark.parametrize("extension", ["mps", "lp"])
def test_the_scenarios_of_an_extensive_form_from_highs(extension, tmp_path, capsys):
    demand = np.random.default_rng(0).uniform(50, 150, 300)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    order = highs.addVariable(obj=1, name="order")
    for k, most in enumerate(demand):
        highs.addConstr(highs.addVariable(ub=most, obj=-0.01, name=f"sell{k}") <= order)
    path = tmp_path / f"news.{extension}"
    highs.writeModel(str(path))
    found = solved(capsys, path)
    best = min(x - 3 * np.minimum(x, demand).mean() for x in demand)
    assert found["objective"] == pytest.approx(best, rel=1e-7) and found["found_scenarios"] == 300
    assert main(["info", str(path)]) == 0
    assert "Found 300 scenarios" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "text", "lower"),
    [
        ("a.mps", MPS.replace(" LO bnd", " LI bnd"), 0.25),
        ("a.lp", LP.replace("End", "General\n y\nEnd"), 0.25),
        ("a.lp", LP.replace("y >= 0.25", "0.25 <= y <= 3\nSemi\n y"), 0),
    ],
)
def test_integers_are_refused_or_relaxed(name, text, lower, tmp_path):
    path = written(tmp_path, name, text)
    with pytest.raises(vb.InputError, match=r"not supported: y; .*relax=True"):
        vb.read_mps(path)
    assert vb.read_mps(path, relax=True).first.lower[1] == lower


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mps", MPS.replace("2 land", "2 sea"), "a.mps, line 9: the file has no row 'sea'"),
        ("a.mps", MPS.replace("x x -2", "x x 2"), r"a.mps: expected quadratic to be negative"),
        ("a.lp", LP.replace("End\n", ""), r"a.lp, line \d: expected `end`"),
        ("a.lp", LP.replace("y <=", "[ y^2 ] <="), "line 5: quadratic constraints are not"),
        ("a.lp", LP.replace("Bounds", " land: x <= 2\nBounds"), "row 'land' is declared twice"),
        ("a.lp", LP.replace("y >= 0.25", "y <= -1"), "no value of column y"),
        ("a.lp", "max: 3x + 2y;\n", "a.lp, line 1"),
        ("a.lp", "", "a.lp"),
    ],
)
def test_a_fault_is_named(name, text, message, tmp_path):
    with pytest.raises(vb.InputError, match=message):
        vb.read_mps(written(tmp_path, name, text))


def test_a_repeated_term_is_summed_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="a.lp, line 5: variable `x` appears more than once"):
        problem = vb.read_mps(written(tmp_path, "a.lp", LP.replace("x + y <=", "x + y + x <=")))
    assert problem.first.constraints[0]._matrix.toarray().tolist() == [[2, 1]]


def test_no_format_needs_highspy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert vb.read_mps(written(tmp_path, "a.mps", MPS)).first.size == 2
    assert vb.read_mps(written(tmp_path, "a.lp", LP)).first.size == 2


@pytest.mark.parametrize("name", ["stock.cor", "stock.lp"])
def test_a_core_in_lp_format_as_pysp_writes_it(name, tmp_path, capsys):
    core = (
        "\\* Source *\\\n\nmin \ncost:\n+2 v\n+1 u\n\ns.t.\n\nc_l_meet_:\n+1 u\n+1 v\n>= 0\n\nend\n"
    )
    time = "PERIODS EXPLICIT\n T1\n T2\nROWS\n cost T1\n c_l_meet_ T2\nCOLS\n u T1\n v T2\n"
    stoch = "".join(
        f" BL B T2 0.5\n    RHS c_l_meet_ {demand}\n    v cost {price}\n"
        for demand, price in [(1, 3), (4, 1.5)]
    )
    written(tmp_path, "stock.tim", f"TIME stock\n{time}ENDATA\n")
    written(tmp_path, "stock.sto", f"STOCH stock\nBLOCKS DISCRETE REPLACE\n{stoch}ENDATA\n")
    found = solved(capsys, written(tmp_path, name, core))
    # Stock one, and buy three more half of the time.
    assert found["scenarios"] == 2 and found["objective"] == pytest.approx(1 + 0.5 * 3 * 1.5)


def test_a_random_right_hand_side_moves_both_limits_of_an_lp_row(tmp_path):
    written(tmp_path, "a.lp", "min\n cost: u + 2 v\nst\n u <= 9\n 1 <= u + v <= 3\nend\n")
    written(tmp_path, "a.tim", "TIME\nPERIODS\n u HiGHS_R0 T1\n v HiGHS_R1 T2\nENDATA\n")
    laws = " RHS HiGHS_R1 2 0.5\n RHS HiGHS_R1 5 0.5\n"
    written(tmp_path, "a.sto", f"STOCH\nINDEP DISCRETE\n{laws}ENDATA\n")
    rows = vb.read_smps(tmp_path).second.constraints[0]
    assert rows.lower.tolist() == [[2], [5]] and rows.upper.tolist() == [[4], [7]]


@pytest.mark.parametrize("name", ["farmer_ef.mps", "other.mps"])
def test_a_file_beside_a_whole_smps_problem_stands_alone(name, tmp_path, capsys):
    shutil.copytree(FARMER, tmp_path, dirs_exist_ok=True)
    assert solved(capsys, written(tmp_path, name, MPS))["objective"] == pytest.approx(OPTIMUM)


def test_a_file_with_the_stem_of_time_and_stoch_files_is_their_core(tmp_path, capsys):
    shutil.copytree(FARMER, tmp_path, dirs_exist_ok=True)
    core = shutil.copy(tmp_path / "farmer.cor", tmp_path / "farmer.mps")
    assert solved(capsys, core)["scenarios"] == 3


def test_the_only_core_of_time_and_stoch_files_stays_their_core(tmp_path, capsys):
    shutil.copytree(FARMER, tmp_path, dirs_exist_ok=True)
    core = (tmp_path / "farmer.cor").rename(tmp_path / "farmer.mps")
    extensive = written(tmp_path, "farmer_ef.mps", MPS)
    assert solved(capsys, core)["scenarios"] == 3
    assert main(["solve", "-q", str(extensive)]) == 0
    assert "farmer_ef.mps is read on its own" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "a.qps", "--scenarios", "3"], "no scenarios to sample"),
        (["solve", "a.qps", "--output", "a.qps"], "would be lost"),
        (["solve", "b.mps"], "b.mps: cannot read the file"),
    ],
)
def test_the_command_refuses(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(written(tmp_path, "a.qps", MPS).parent)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
