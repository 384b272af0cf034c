"""Real ranks against one process. The ranks' side is in tests/support/mpi_cases.py."""

import json
import os
import pickle
import re
import signal
import sys

import numba
import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import FARMER, ROOT
from tests.support import analysis_cases, draws, problems
from tests.support import mpi_cases as cases
from tests.support.changes import changed
from tests.support.ranks import finish, start, start_module
from vbdecomp._cli import main

pytestmark = pytest.mark.skipif(
    sys.platform not in ("linux", "darwin"), reason="the mpich wheel is for Linux and macOS"
)
SIZES = range(1, cases.RANKS + 1)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """A function of the number of ranks and the case, which gives each rank's outcome."""
    folder = tmp_path_factory.mktemp("ranks")
    status, out, err = finish(start_module(cases.RANKS, "tests.support.mpi_cases", folder), 600)
    assert status == 0, out + err
    found = [pickle.loads((folder / str(rank)).read_bytes()) for rank in range(cases.RANKS)]
    return lambda size, name: [own[size, name] for own in found[:size]]


def agreed(results):
    """The first result, once all are seen to have the same bits."""
    assert not any(isinstance(result, str) for result in results), results
    facts = [
        (r.status, r.message, r.iterations, np.r_[r.objective, r.bound, r.first_stage].tobytes())
        for r in results
    ]
    assert len(set(facts)) == 1
    return results[0]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", cases.PROBLEMS)
def test_ranks_find_what_one_process_does(outcomes, name, size):
    problem, results = cases.PROBLEMS[name](), outcomes(size, name)
    result, alone = agreed(results), vb.solve(problem)
    assert result.status == alone.status
    assert result.objective == pytest.approx(alone.objective, rel=1e-7)
    if alone.status != "optimal":
        assert set(result.certificate.scenarios) == set(alone.certificate.scenarios)
        assert len(alone.certificate.scenarios) > 1 or result.message == alone.message
        return
    costs = np.concatenate([own.scenario_costs for own in results])
    total = problem.first._cost_at(result.first_stage) + problem.probabilities @ costs
    assert total + problem.offset == pytest.approx(alone.objective, rel=1e-7)
    for rank, own in enumerate(results):
        assert len(own.second_stage) == len(costs[cases.own_range(problem, rank, size)])


@pytest.mark.parametrize("size", SIZES)
def test_a_solver_starts_warm_after_an_update(outcomes, size):
    cold, warm = map(agreed, zip(*outcomes(size, "again"), strict=True))
    alone = vb.solve(changed(problems.capacity_expansion(40), "costs", 0.002))
    assert warm.status == "optimal" and warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(alone.objective, rel=1e-7)


@pytest.mark.parametrize("index", range(len(cases.OPTIONS)))
def test_every_barrier_and_step_rule(outcomes, index):
    result = agreed(outcomes(2, f"options{index}"))
    alone = vb.solve(cases.PROBLEMS[cases.OPTIONS[index][0]]())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(alone.objective, rel=1e-7)


@pytest.mark.parametrize("seed", cases.DRAWS)
def test_random_problems_with_known_answers(outcomes, seed):
    assert draws.outcome(draws.draw(seed), agreed(outcomes(3, f"draw{seed}"))) == "right"


def test_shares_follow_the_counts_by_default_also_with_cvar(outcomes):
    alone = vb.solve(cases.averse(np.linspace(0, 1, 17)))
    assert agreed(outcomes(2, "default_share")).objective == pytest.approx(alone.objective, 1e-7)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("not_a_problem", "InputError: rank 1: problem: expected a Problem"),
        ("bad_option", "InputError: rank 1: tol: expected a number"),
        ("bad_everywhere", "InputError: tol: expected a number"),
        ("other_tol", r"InputError: tol: .* rank 1 differs from rank 0 \(0.001 against 1e-08\)"),
        ("other_barrier", "InputError: barrier: .* rank 1 differs"),
        ("other_gamma", "InputError: step's gamma: .* rank 1 differs"),
        ("other_cost", "InputError: the first stage's cost: .* rank 1 differs"),
        ("other_quadratic", "InputError: the first stage's quadratic cost: .* rank 1 differs"),
        ("other_rows", r"InputError: the first stage's constraints\[0\]: .* rank 1 differs"),
        ("other_size", "InputError: the number of first-stage variables: .* rank 1 differs"),
        ("other_sense", "InputError: sense: .* rank 1 differs"),
        ("one_share", "InputError: share: .* rank 0 gave none"),
        ("bad_share", "InputError: rank 1: share: .* nan"),
        ("bad_total", "InputError: the ranks' shares: .* got 1.5"),
        ("share_of_nothing", "InputError: rank 1: share: .* no scenario"),
        ("callback_raises", "KeyError: 'mine' Raised on rank 1 of 3"),
        ("exit", "SystemExit: enough Raised on rank 1"),
        ("memory_at_set_up", "InputError: rank 1: .* not enough memory"),
        ("memory_in_a_step", "InputError: rank 1: .* not enough memory"),
        ("memory_at_the_end", "InputError: rank 1: .* not enough memory"),
        ("ctrl_c_twice", "KeyboardInterrupt: .*rank 1"),
        ("ctrl_c_while_waiting", "KeyboardInterrupt: .*rank 1"),
        ("ctrl_c_in_saa", "KeyboardInterrupt: .*rank 1"),
        ("out_of_step", "InputError: comm: the ranks took different steps"),
        ("other_decision", "InputError: first_stage: .* rank 1 differs"),
        ("cvar_alone", "InputError: comm: .* 3 ranks"),
        ("other_seed", "InputError: seed: .* rank 1 differs"),
        ("sampler_raises", "OSError: no data Raised on rank 1"),
    ],
)
def test_a_failure_on_one_rank_is_raised_on_all(outcomes, name, words):
    (error,) = set(outcomes(3, name))
    assert re.match(words, error)


def test_an_exception_that_cannot_travel_is_described(outcomes):
    own = "Unpicklable: 1 and 2 Raised on rank 1 of 3."
    assert outcomes(3, "unpicklable") == [f"RuntimeError: {own}", own, f"RuntimeError: {own}"]


@pytest.mark.parametrize(
    ("name", "status", "iterations"),
    [
        ("callback_stops", "interrupted", 2),
        ("ctrl_c", "interrupted", 1),
        ("time_limit", "time_limit", 0),
    ],
)
def test_a_limit_on_one_rank_stops_all(outcomes, name, status, iterations):
    result = agreed(outcomes(3, name))
    assert (result.status, result.iterations) == (status, iterations)


def test_the_communicator_outlives_failures(outcomes):
    alone = vb.solve(cases.PROBLEMS["slp"]())
    assert agreed(outcomes(3, "after_all_that")).objective == pytest.approx(alone.objective, 1e-7)


@pytest.mark.parametrize("size", SIZES[1:])
def test_reductions_give_every_rank_the_same_bits(outcomes, size):
    values, sums, peaks, odd, items = zip(*outcomes(size, "reductions"), strict=True)
    assert len({np.r_[parts].tobytes() for parts in zip(sums, peaks, odd, strict=True)}) == 1
    assert (abs(sums[0] - np.sum(values, 0)) <= 1e-15 * np.abs(values).sum(0)).all()
    np.testing.assert_array_equal(peaks[0], np.max(values, 0))
    np.testing.assert_array_equal(odd[0], [np.nan, -np.inf, 0, -1])
    assert items == ((["x" * rank for rank in range(size)], []),) * size


@pytest.mark.parametrize("size", SIZES)
def test_ranks_divide_the_cores_unless_told_otherwise(outcomes, size):
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    pool = numba.config.NUMBA_NUM_THREADS
    assert set(outcomes(size, "threads")) == {(min(max(cores // size, 1), pool), min(2, pool))}


def test_traffic_does_not_grow_with_the_scenarios(outcomes):
    few, many = (outcomes(2, f"traffic{count}")[0] for count in (16, 1600))
    assert few["largest_message"] == many["largest_message"] <= 8 * (16 + 3 * 4 + 10)
    assert (few["collectives"][0], few["bytes"][0]) == (many["collectives"][0], many["bytes"][0])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", [*cases.DECISIONS, "shapes_evaluated"])
def test_evaluate(outcomes, name, size):
    if name in cases.DECISIONS:
        alone = vb.evaluate(cases.limited_shortage(), cases.DECISIONS[name])
    else:
        alone = vb.evaluate(cases.PROBLEMS["ssdp_shapes"](), [0.3, -0.2])
    parts, tails = zip(*outcomes(size, name), strict=True)
    assert {(part.status, part.message) for part in parts} == {(alone.status, alone.message)}
    (figures,) = {(part.objective, *tail) for part, tail in zip(parts, tails, strict=True)}
    assert figures == pytest.approx([alone.objective, *map(alone.cvar, cases.ALPHAS)], rel=1e-7)
    costs = np.concatenate([part.costs for part in parts])
    assert costs == pytest.approx(alone.costs, rel=1e-6, abs=1e-8)  # One of them is zero.


@pytest.mark.parametrize(
    ("name", "sampler", "scenarios", "status"),
    [
        ("saa", analysis_cases.uniform_demand, 20, "optimal"),
        ("saa_fails", cases.limited_demand, 2, "infeasible"),
    ],
)
def test_saa_does_not_depend_on_the_ranks(outcomes, name, sampler, scenarios, status):
    alone = vb.saa(sampler, **cases.SAA | {"scenarios": scenarios})
    assert alone.status == status
    for found in outcomes(2, name) + outcomes(4, name):
        np.testing.assert_equal(vars(found), vars(alone))


def command(ranks, *arguments):
    return start(ranks, "-m", "vbdecomp", *arguments, "--mpi")


def test_the_command_prints_once_and_samples_alike(tmp_path, capsys):
    arguments = ["solve", str(FARMER), "--scenarios", "11", "--seed", "4", "--json", "--output"]
    status, out, err = finish(command(3, *arguments, tmp_path / "plan.json"))
    assert main([*arguments, str(tmp_path / "alone.json")]) == status == 0
    found, alone = json.loads(out), json.loads(capsys.readouterr().out)
    assert (found["scenarios"], err.count("Optimal")) == (11, 1)
    assert found["objective"] == pytest.approx(alone["objective"], rel=1e-7)
    files = [*(f"plan.{rank}.json" for rank in range(3)), "alone.json"]
    *parts, whole = (json.loads((tmp_path / name).read_text())["scenarios"] for name in files)
    assert list(map(len, parts)) == [3, 4, 4]
    for own, same in zip([own for part in parts for own in part], whole, strict=True):
        assert (own["name"], own["probability"]) == (same["name"], same["probability"])
        assert own["cost"] == pytest.approx(same["cost"], rel=1e-5)


def test_the_saa_command(capsys):
    arguments = ["saa", str(FARMER), "--scenarios=5", "--replications=3", "--evaluation=6"]
    status, out, _ = finish(command(2, *arguments))
    assert (status, out) == (main(arguments), capsys.readouterr().out)


@pytest.mark.parametrize("arguments", [["missing.cor"], [FARMER, "--step", "giant"]])
def test_the_command_reports_bad_input_once(arguments):
    status, out, err = finish(command(2, "solve", *arguments))
    assert (status, out, len(err.splitlines())) == (2, "", 1)


def test_ctrl_c_at_the_launcher(tmp_path):
    path = tmp_path / "slow.dat-s"
    path.write_text("1\n1\n2\n1.0\n0 1 1 2 -2\n1 1 1 1 1\n1 1 2 2 1\n")
    job = command(2, "solve", path, "--step", "short", "--time-limit", 120)
    next(line for line in job.stderr if line.split()[:1] == ["iter"])
    job.send_signal(signal.SIGINT)
    assert "interrupted" in finish(job)[1]


def test_ranks_that_compile_at_once_leave_a_cache_that_works(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text(
        "from mpi4py import MPI\n"
        "from vbdecomp._kernels.runtime.compiler import compiled\n"
        "square = compiled(lambda x: x * x)\n"
        "MPI.COMM_WORLD.Barrier()\n"
        "print(f'{square(3.0)}:{len(square.stats.cache_hits)} ', end='')\n"
    )
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert "9.0:0" in finish(start(3, script, **cache))[1]
    assert finish(start(2, script, **cache))[1].split() == ["9.0:1"] * 2


def test_the_example_nears_the_exact_quantiles():
    status, out, err = finish(start(2, "-m", "mpi4py", ROOT / "examples" / "mpi" / "reserves.py"))
    assert (status, out.splitlines()[0]) == (0, "optimal on 2 ranks"), err
    found, exact = (np.array(line.split()[-3:], float) for line in out.splitlines()[1:3])
    assert found == pytest.approx(exact, rel=0.05)
