"""The peers that we are measured against get the right answers."""

import time

import numpy as np
import pytest

import vbdecomp as vb
from asv_benchmarks.compare.highs import form_model, highs_solve
from asv_benchmarks.compare.lshaped import lshaped_solve
from asv_benchmarks.compare.solvers import PEERS, scs_solve
from examples.farmer import farmer
from tests.support import problems
from tests.support.extensive import clarabel_solve, extensive_form

pytest.importorskip("highspy_extras", reason="needs the bench extra")
pytest.importorskip("scs", reason="needs the bench extra")


@pytest.mark.parametrize("peer", PEERS)
def test_every_peer_finds_the_farmers_published_plan(peer):
    starts = []
    answer = PEERS[peer](farmer(), 1e-8, lambda: starts.append(1) or time.perf_counter())
    assert (answer.status, starts) == ("optimal", [1])
    assert answer.objective == pytest.approx(108_390, rel=1e-6)
    assert answer.first_stage == pytest.approx([170, 80, 250], abs=0.01)


def test_hipo_is_the_solver_that_runs(tmp_path):
    log = {"output_flag": True, "log_to_console": False, "log_file": str(tmp_path / "log")}
    form_model(extensive_form(problems.network(2, side=4)), solver="hipo", **log).run()
    assert "Running HiPO" in (tmp_path / "log").read_text()


def test_highs_never_drops_an_option_or_an_lmi():
    with pytest.raises(RuntimeError, match="refused solver"):
        highs_solve(farmer(), solver="none such")
    with pytest.raises(ValueError, match="LMI"):
        highs_solve(problems.truss(2), solver="simplex")


def test_scs_gets_the_matrices_in_its_own_order():
    problem = problems.dense_ssdp(3, m1=3, m2=2, n1=3, n2=4)
    expected = clarabel_solve(problem).objective
    assert scs_solve(problem).objective == pytest.approx(expected, rel=1e-5)


def without_complete_recourse(seed):
    """Stages of two shapes with random data everywhere, feasible about one hidden point."""
    rng = np.random.default_rng(seed)
    hidden, stages = rng.uniform(-30, 30, 4), []
    for rows in rng.choice([3, 5], 12):
        matrix, technology = rng.standard_normal((rows, 3)), rng.standard_normal((rows, 4))
        middle = technology @ hidden + matrix @ rng.uniform(0, 2, 3)
        lower, upper = middle - rng.random(rows), middle + rng.choice([0.5, np.inf], rows)
        constraint = vb.Linear(matrix, technology=technology, lower=lower, upper=upper)
        stages.append(vb.Stage(rng.standard_normal(3), [constraint], lower=0, upper=2))
    first = vb.Stage(rng.standard_normal(4), lower=-50, upper=50)
    sense = ["min", "max"][seed % 2]
    return vb.Problem(first, stages, rng.dirichlet(np.ones(12)), sense=sense, offset=7)


@pytest.mark.parametrize("cuts", [1, 5, 250])
@pytest.mark.parametrize(
    "problem",
    [
        problems.capacity_expansion(300),
        problems.network(10, side=4, bought=12),
        *map(without_complete_recourse, range(6)),
    ],
)
def test_lshaped_agrees_with_the_extensive_form(problem, cuts):
    answer = lshaped_solve(problem, cuts=cuts)
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(clarabel_solve(problem).objective, rel=1e-6)


def test_lshaped_finds_scenarios_that_cannot_both_hold():
    pinned = vb.Linear([[0]], technology=[[1]], lower=[[1], [2]], upper=[[1], [2]])
    problem = vb.Problem(vb.Stage([1]), vb.Stage([1], [pinned], lower=0))
    assert lshaped_solve(problem).status == "infeasible"
