"""The peers that we are measured against get the right answers."""

import gzip
import time

import numpy as np
import pytest

import vbdecomp as vb
from asv_benchmarks.applications import applications, compile_model
from asv_benchmarks.compare.forms import with_bounds
from asv_benchmarks.compare.highs import form_model, highs_solve
from asv_benchmarks.compare.lshaped import lshaped_solve
from asv_benchmarks.compare.sdpa import has_sdpa, sdpa_solve
from asv_benchmarks.compare.solvers import PEERS, scs_solve
from examples.farmer import farmer
from tests.support import problems
from tests.support.extensive import clarabel_solve, extensive_form

pytest.importorskip("highspy_extras", reason="needs the bench extra")
pytest.importorskip("scs", reason="needs the bench extra")
pytest.importorskip("piqp", reason="needs the bench extra")
pytest.importorskip("pypower", reason="needs the bench extra")


@pytest.mark.parametrize("peer", [peer for peer in PEERS if peer != "sdpa"])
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


def test_piqp_never_drops_a_cone():
    with pytest.raises(ValueError, match="LMI"):
        PEERS["piqp"](problems.truss(2))


@pytest.mark.skipif(not has_sdpa(), reason="needs the sdpa program")
def test_sdpa_finds_a_largest_eigenvalue(tmp_path):
    # The least t for which t I - [[1, 2], [2, 1]] is semidefinite.
    text = b"1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 2\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 1\n"
    (path := tmp_path / "eigenvalue.dat-s.gz").write_bytes(gzip.compress(text))
    answer = sdpa_solve(path)
    assert answer.objective == pytest.approx(3, rel=1e-6)
    assert 0 < sdpa_solve(path, 1e-3).iterations < answer.iterations


@pytest.mark.parametrize("name", ["cvar", "dc_quadratic", "expansion_years", "mpc", "covering"])
def test_every_solver_gets_the_model_that_cvxpy_would_give_it(name):
    application = applications(0.003)[name]
    model, _ = application.model(K=application.scenarios)
    model = type(model)(model.objective + type(model.objective)(7), model.constraints)
    compiled = compile_model(model)
    form = with_bounds(extensive_form(compiled.problem()))
    answers = [compiled.solve(), *(PEERS[peer](form) for peer in application.peers)]
    expected = model.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert [a.objective for a in answers] == pytest.approx([expected] * len(answers), rel=1e-6)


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
