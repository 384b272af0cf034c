"""Diagnosis when each process holds some of the scenarios. Threads stand in for processes."""

import pytest

import vbdecomp as vb
from tests.support import unsolvable
from tests.support.thread_ranks import solved_in_parts
from vbdecomp._solver.adaptive import AdaptiveStep


@pytest.mark.parametrize("rule", [AdaptiveStep(), unsolvable.StallingStep()])
@pytest.mark.parametrize(
    ("problem", "status", "scenarios", "named"),
    [
        (unsolvable.one_bad_scenario(9), "infeasible", {5}, "'day5'"),
        (unsolvable.jointly_infeasible(), "infeasible", {4, 17}, "17"),
        (unsolvable.infeasible_lmi(), "infeasible", {2}, "'root'"),
        (unsolvable.one_unbounded_recourse(), "unbounded", {1}, "'dump' in scenario 1"),
        (unsolvable.unbounded_only_together(), "unbounded", {0, 1, 2}, "first-stage variable 0"),
    ],
)
def test_every_process_reaches_the_same_finding(problem, status, scenarios, named, rule):
    cut = problem.scenarios // 3
    parts = [range(cut), [], range(cut, problem.scenarios)]
    results = solved_in_parts(problem, parts, vb.HybridBarrier(), rule)
    assert len({(r.status, r.message, r.certificate.scenarios) for r in results}) == 1
    assert (results[0].status, set(results[0].certificate.scenarios)) == (status, scenarios)
    assert named in results[0].message
