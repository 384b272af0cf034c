"""The comparison ends slow peers, judges answers, and reports only what it measured."""

import json
import math
import multiprocessing

import pytest

from asv_benchmarks.compare import contest as contests
from asv_benchmarks.compare import isolation, report
from asv_benchmarks.compare.__main__ import main
from asv_benchmarks.compare.cases import SUITES, Case, Known
from asv_benchmarks.compare.contest import Contest
from asv_benchmarks.compare.isolation import Run, run_isolated
from tests.support import problems

for package in ("highspy", "scs", "piqp", "pypower", "tabulate", "matplotlib"):
    pytest.importorskip(package, reason="needs the bench extra")

OURS = Run("vbdecomp", "optimal", 1.0, 100.0)


def table(*runs, known=None):
    contest = Contest("case", 3, known, list(runs))
    row = report.markdown([contest], "command").splitlines()[2]
    return contest.passed, [cell.strip() for cell in row.split("|")[4:-1]]


def test_a_fast_wrong_peer_does_not_set_the_ratio():
    runs = [Run("clarabel", "optimal", 2.0, 101.0), Run("scs", "optimal", 30.0, 100.00001)]
    assert table(OURS, *runs) == (True, ["1.00", "2.00 (off by 1e-02)", "30.0", "30.0x", "100"])


def test_a_stopped_peer_gives_a_bound_and_confirms_nothing():
    expected = ["1.00", "> 60.0", "> 60.0x", "100 (unconfirmed)"]
    assert table(OURS, Run("clarabel", "time_limit", 60.0)) == (True, expected)


def test_our_wrong_answer_fails_and_has_no_speedup():
    peers = [Run(name, "optimal", 5.0, 50.0) for name in ("clarabel", "scs")]
    assert table(OURS, *peers) == (False, ["1.00 (off by 1e+00)", "5.00", "5.00", "", "50"])
    assert not table(OURS, peers[0])[0]
    assert not table(OURS, known=Known("optimal", 100.001))[0]
    assert not table(OURS, known=Known("infeasible", math.nan))[0]


def test_only_a_right_peer_caps_the_later_ones(monkeypatch):
    answers = {
        "vbdecomp": (1, 7),
        "scs": (3, 8),
        "ipx": (20, 7),
        "hipo": (10, 7),
        "simplex": (9, 7),
    }
    limits = []

    def run(solver, problem, tol, limit, best_of):
        limits.append(limit)
        return Run(solver, "optimal", *answers[solver])

    monkeypatch.setattr(contests, "run_isolated", run)
    case = Case("case", lambda: problems.truss(2), (*answers, "clarabel"))
    contests.hold_contest(case, list(answers), 1e-8, 100, 1.5, lambda *_: None)
    assert limits == [100, *[100] * 3, 100, 30, 15]


def test_a_peer_that_stops_too_early_runs_again_with_a_tighter_tolerance(monkeypatch):
    def run(solver, problem, tol, limit, best_of):
        seconds, objective = (5, 100.1) if tol == 1e-8 else (6, 100)
        return OURS if solver == "vbdecomp" else Run(solver, "optimal", seconds, objective)

    monkeypatch.setattr(contests, "run_isolated", run)
    case = Case("case", lambda: problems.truss(2), ("vbdecomp", "clarabel"))
    contest = contests.hold_contest(case, ["clarabel"], 1e-8, 100, 1.5, lambda *_: None)
    assert table(*contest.runs) == (True, ["1.00", "6.00 (at tol 1e-10)", "6.00x", "100"])


def test_a_peer_is_ended_at_its_limit():
    # A tolerance of zero keeps SCS going for ever.
    run = run_isolated("scs", problems.truss(20), 0.0, 0.1)
    assert (run.status, run.seconds) == ("time_limit", 0.1)
    assert not multiprocessing.active_children()


def test_a_peer_that_raises_is_reported():
    run = run_isolated("simplex", problems.truss(2), 1e-8, 10)
    assert (run.status, "LMI" in run.note) == ("error", True)


@pytest.mark.parametrize("suite", ["targets", "off-path"])
def test_every_suite_builds_without_the_public_data(suite, tmp_path):
    cases = list(SUITES[suite](tmp_path, 0.002))
    assert any(case.build is None for case in cases)
    assert len([case.build() for case in cases if case.build]) >= 3


def test_the_command_writes_its_table_record_and_plot(tmp_path, capsys):
    choice = ["targets", "--problems", "ssn", "truss", "--peers", "clarabel", "--scale", "0.002"]
    assert main([*choice, "--data", str(tmp_path), "--output", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "ssn: skipped" in err
    assert out == (tmp_path / "targets.md").read_text()
    (truss,) = json.loads((tmp_path / "targets.json").read_text())["problems"]
    ours, peer = truss["runs"]
    assert (truss["scenarios"], truss["confirmed"], peer["solver"]) == (10, True, "clarabel")
    assert truss["speedup"] == peer["seconds"] / ours["seconds"]
    assert (tmp_path / "targets.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_suite_is_the_applications(tmp_path, capsys):
    choice = ["--problems", "downside", "--scale", "0.002", "--repeat", "2", "--peers", "piqp"]
    assert main([*choice, "--output", str(tmp_path)]) == 0
    record = json.loads((tmp_path / "applications.json").read_text())
    (case,) = record["problems"]
    assert (case["scenarios"], case["confirmed"]) == (20, True)
    assert record["mean_speedup"] == pytest.approx(case["speedup"])


def test_the_large_suite_skips_what_is_absent(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="2"):
        main(["large", "--data", str(tmp_path), "--output", str(tmp_path)])
    err = capsys.readouterr().err
    assert "SDPA: skipped" in err
    assert "netlib: skipped" in err


def test_repeats_give_the_best_time(monkeypatch):
    seconds = iter([5.0, 4.0, 2.0, 3.0, 1.0])
    monkeypatch.setattr(isolation, "_one_run", lambda *_: Run("scs", "optimal", next(seconds)))
    assert run_isolated("scs", None, 1e-8, 10, best_of=4).seconds == 2


def test_the_mean_speedup_names_the_problems_that_it_leaves_out():
    peers = {"a": (2.0, 100.0), "b": (8.0, 100.0), "c": (1.0, 99.0)}
    held = [Contest(n, 1, None, [OURS, Run("piqp", "optimal", *run)]) for n, run in peers.items()]
    assert "speed-ups, without c: 4.00x." in report.markdown(held, "command")


def test_each_barrier_is_measured_against_the_best_on_each_problem():
    def held(*seconds, last=1.0):
        names, values = ("hybrid", "volumetric", "logarithmic"), (1.0, 1.0, last)
        runs = map(Run, names, ["optimal"] * 3, seconds, values)
        return Contest(str(last), 1, None, list(runs))

    text = report.markdown([held(1, 2, 4), held(8, 16, 2), held(5, 9, 1, last=2.0)], "command")
    assert "without 2.0: hybrid 2.00, volumetric 4.00, logarithmic 2.00." in text
