"""The subcommands info, value and saa, and the option --output."""

import json

import pytest

from tests.paths import FARMER, SHARED
from tests.support.markers import needs_public
from vbdecomp._cli import main

SMPS = SHARED / "smps"
SMALL_STUDY = ["--scenarios", 30, "--replications", 2, "--evaluation", 60, "--latin-hypercube"]


@pytest.fixture
def run(capsys):
    def call(*arguments):
        status, (out, err) = main([str(argument) for argument in arguments]), capsys.readouterr()
        is_json = "--json" in arguments
        return status, json.loads(out, parse_constant=pytest.fail) if is_json else out, err

    return call


@pytest.fixture
def sdpa(tmp_path):
    path = tmp_path / "tiny.dat-s"
    path.write_text("1\n1\n2\n1.0\n0 1 1 2 -2\n1 1 1 1 1\n1 1 2 2 1\n")
    return path


def test_info(run, sdpa):
    status, record, _ = run("info", FARMER, "--json")
    assert (status, record["scenarios"], record["random_numbers"]) == (0, 3, 3)
    assert record["first_stage"] == {"variables": 3, "rows": 1, "lmi_orders": [], "coefficients": 3}
    record = run("info", sdpa, "--json")[1]
    assert (record["first_stage"]["lmi_orders"], record["second_stage"]) == ([2], None)
    assert "1 LMI of order 2" in run("info", sdpa)[1]


@needs_public("smps")
def test_info_on_too_many_scenarios_to_list(run):
    status, out, _ = run("info", SMPS / "storm")
    assert status == 0 and "6.0185e+81" in out and "1,259 variables, 528 rows" in out


def test_value(run):
    status, record, _ = run("value", FARMER, "--json")
    assert status == 0
    assert [record[key] for key in ("evpi", "vss", "eev")] == pytest.approx(
        [7015.56, 1150, -107240], abs=0.01
    )
    assert "7015.5" in run("value", FARMER)[1]
    status, record, _ = run("value", FARMER, "--json", "--max-iterations", 1)
    assert (status, record["status"], record["vss"]) == (1, "iteration_limit", None)


def test_saa(run):
    status, record, _ = run("saa", FARMER, *SMALL_STUDY, "--json")
    assert status == 0
    for bound in ("lower", "upper"):
        assert record[bound] == pytest.approx({"estimate": -108390, "half_width": 0}, abs=0.1)
    assert list(record["first_stage"].values()) == pytest.approx([170, 80, 250], abs=1e-3)
    status, out, _ = run("saa", FARMER, *SMALL_STUDY, "--max-iterations", 1)
    assert status == 1 and "Replication 0" in out and "decision" not in out


def test_bad_input_is_one_line(run, sdpa):
    for arguments in (["saa", sdpa], ["value", sdpa], ["saa", FARMER, "--replications", 1]):
        status, out, err = run(*arguments)
        assert (status, out, err.count("\n")) == (2, "", 1)


def test_output(run, tmp_path):
    assert run("solve", FARMER, "-q", "--output", tmp_path / "out.json")[0] == 0
    assert len(json.loads((tmp_path / "out.json").read_text())["scenarios"]) == 3
    status, out, err = run("solve", FARMER, "--output", tmp_path / "absent" / "out.json")
    assert (status, out, err.count("\n")) == (2, "", 1)
