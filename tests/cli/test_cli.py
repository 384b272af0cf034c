"""The command line: what goes to which stream, and the exit status of every ending."""

import gzip
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import FARMER
from tests.support.command import COMMAND, SDPA
from vbdecomp._cli import main
from vbdecomp._cli.output import decision_lines, json_text


@pytest.fixture
def run(capsys):
    def call(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return call


@pytest.fixture
def edited_farmer(tmp_path):
    def edit(old, new):
        folder = shutil.copytree(FARMER, tmp_path / "my farm.v2")
        texts = {path: path.read_text() for path in folder.iterdir()}
        assert any(old in text for text in texts.values())
        for path, text in texts.items():
            path.write_text(text.replace(old, new), encoding="utf-8")
        return folder

    return edit


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_summary_names_the_decision_and_the_log_goes_to_standard_error(run):
    status, out, err = run("solve", FARMER)
    facts = dict(line.split()[:2] for line in out.splitlines() if line)
    assert (status, facts["Status"], facts["Scenarios"]) == (0, "optimal", "3")
    assert float(facts["Objective"]) == pytest.approx(-108_390, rel=1e-7)
    plan = [float(facts[name]) for name in ("PLANT_W", "PLANT_C", "PLANT_B")]
    assert plan == pytest.approx([170, 80, 250], abs=1e-3)
    assert float(out.split("Second stage")[1].split()[0]) == pytest.approx(-217_290, rel=1e-6)
    assert len(err.splitlines()) > int(facts["Iterations"])


@pytest.mark.parametrize(
    "paths", [[FARMER], [FARMER / "farmer"], [FARMER / "farmer.tim"], sorted(FARMER.iterdir())]
)
def test_json_is_all_that_a_quiet_run_prints(run, paths):
    status, out, err = run("solve", *paths, "--json", "--quiet")
    record = strict(out)
    assert (status, err, record["status"], record["scenarios"]) == (0, "", "optimal", 3)
    assert [record["objective"], record["bound"]] == pytest.approx([-108_390] * 2, rel=1e-7)
    plan = {"PLANT_W": 170, "PLANT_C": 80, "PLANT_B": 250}
    assert record["first_stage"] == pytest.approx(plan, abs=1e-3)


def test_options_mean_what_they_do_in_python(run):
    words = "--scenarios 20 --seed 3 --barrier logarithmic --step adaptive --tol 1e-4 --threads 1"
    record = strict(run("solve", FARMER, "--json", *words.split())[1])
    problem = vb.read_smps(FARMER, scenarios=20, seed=3)
    result = vb.solve(problem, barrier="logarithmic", tol=1e-4)
    assert (record["scenarios"], record["iterations"]) == (20, result.iterations)
    assert record["objective"] == result.objective


@pytest.mark.parametrize("name", ["a.dat-s", "A.DAT-S.GZ", "a.txt", "no extension"])
def test_sdpa_is_known_by_its_extension_or_its_content(run, tmp_path, name):
    data = SDPA.encode()
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("GZ") else data)
    status, out, _ = run("solve", tmp_path / name, "--json")
    record = strict(out)
    assert (status, record["scenarios"]) == (0, 0)
    assert record["first_stage"] == pytest.approx({"x1": 2}, rel=1e-6)


@pytest.mark.parametrize(
    ("option", "value", "expected"),
    [("--max-iterations", 2, "iteration_limit"), ("--time-limit", 1e-9, "time_limit")],
)
def test_a_limit_exits_with_one_and_claims_no_optimum(run, option, value, expected):
    status, out, _ = run("solve", FARMER, option, value)
    assert (status, expected in out, "not an optimum" in out) == (1, True, True)


def test_an_infeasible_problem_has_strict_json_and_no_decision(run, edited_farmer):
    path = edited_farmer("LAND      500", "LAND      -5")
    status, out, _ = run("solve", path, "--json")
    assert (status, strict(out)["status"]) == (1, "infeasible")
    summary = run("solve", path)[1]
    assert "LAND" in summary
    assert summary.splitlines()[-1].startswith("Iterations")


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(run, edited_farmer):
    status, _, err = run("solve", edited_farmer("0.3333333334", "0.33"), "--quiet")
    (line,) = err.splitlines()
    assert (status, line.startswith("vbdecomp: warning: "), "0.99666" in line) == (0, True, True)


def test_integer_columns_need_relax(run, edited_farmer):
    path = edited_farmer(" UP QUOTA", " UI QUOTA")
    status, _, err = run("solve", path)
    assert (status, "SELL_B" in err, "--relax" in err) == (2, True, True)
    assert run("solve", path, "--relax")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["dissolve"], "invalid choice"),
        (["solve"], "PATH"),
        (["solve", ""], "empty"),
        (["solve", "nowhere"], "no such file"),
        (["solve", "nowhere.dat-s"], "cannot read"),
        (["solve", "x" * 5000], "xxx"),
        (["solve", __file__], "extension"),
        (["solve", FARMER, FARMER], "one path, or three"),
        (["solve", "a.dat-s", "--scenarios", "5"], "SDPA"),
        (["solve", FARMER, "--scenarios", "0"], "scenarios"),
        (["solve", FARMER, "--scenarios", "many"], "--scenarios"),
        (["solve", FARMER, "--seed", "-1"], "seed"),
        (["solve", FARMER, "--barrier", "none"], "hybrid"),
        (["solve", FARMER, "--tol", "nan"], "tol"),
        (["solve", FARMER, "--threads", "0"], "threads"),
        (["solve", FARMER, "--time-limit", "-1"], "time_limit"),
        (["solve", FARMER, "--json", "--unknown"], "--unknown"),
    ],
)
def test_bad_input_exits_with_two_and_one_line(run, arguments, cause):
    status, out, err = run(*arguments)
    (line,) = err.splitlines()
    assert (status, out, line.startswith("vbdecomp: error: ")) == (2, "", True)
    assert cause in line


@pytest.mark.parametrize(
    ("error", "status", "text"),
    [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 2, "memory")],
)
def test_an_abrupt_end_while_reading_has_no_traceback(run, monkeypatch, error, status, text):
    def read(*_, **__):
        raise error

    monkeypatch.setattr("vbdecomp._cli.options.load_smps", read)
    found, out, err = run("solve", FARMER)
    assert (found, out, text in err) == (status, "", True)


def test_version_and_help(capsys):
    for arguments in (["--version"], ["solve", "--help"]):
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
    out = capsys.readouterr().out
    assert out.startswith(f"vbdecomp {vb.__version__}\nusage: vbdecomp solve")


@pytest.mark.parametrize("command", [[], ["solve"], ["info"], ["value"], ["saa"]])
def test_every_help_page_prints(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    assert capsys.readouterr().out.startswith(" ".join(["usage: vbdecomp", *command]))


def test_numbers_that_are_not_finite_become_null():
    record = {"a": np.array([np.nan, 1]), "b": {"c": (np.float32("inf"), np.int64(2))}}
    assert strict(json_text(record)) == {"a": [None, 1], "b": {"c": [None, 2]}}


def test_a_long_decision_shows_its_largest_values_in_order():
    values = np.full(100, 1e-9)
    values[[70, 5]] = 3, -2
    *shown, rest = decision_lines(vb.Stage(values), values)
    assert [line.split() for line in shown] == [["x6", "-2"], ["x71", "3"]]
    assert "98 not shown, of magnitude up to 1e-09" in rest
    assert "75 not shown" in decision_lines(vb.Stage(values), np.arange(100.0))[-1]


def test_names_that_the_terminal_cannot_spell_are_escaped(edited_farmer):
    command = [*COMMAND, "solve", edited_farmer("PLANT_W", "BLÉ")]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, env=environment, capture_output=True, timeout=600)
    assert (done.returncode, rb"BL\xc9" in done.stdout) == (0, True)


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX pipes")
def test_a_closed_pipe_ends_the_command_silently():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "solve", FARMER, "--quiet"]
    with open(writer) as closed:
        done = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE, timeout=600)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_ctrl_c_in_the_iterations_prints_the_best_point():
    # The process signals itself from the third iteration, so that nothing depends on timing.
    script = f"""
import functools, signal, sys, vbdecomp as vb
from vbdecomp._cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(record):
    if record.iteration == 3:
        signal.raise_signal({signal.SIGINT.value})
vb.solve = functools.partial(vb.solve, callback=press)
sys.exit(main(["solve", {str(FARMER)!r}, "--json"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=600)
    record = strict(done.stdout)
    assert (done.returncode, record["status"]) == (1, "interrupted")
    assert b"Traceback" not in done.stderr
    assert None not in record["first_stage"].values()
