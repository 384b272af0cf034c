"""The examples and the code of docs/method.md show what it says they do."""

import re

import numpy as np
import pytest

from examples import custom_barrier, primal_path, step_rules
from tests.paths import ROOT
from tests.support.extensive import clarabel_solve


def test_a_users_barrier_serves_the_adaptive_and_the_long_rule():
    for result in custom_barrier.main():
        assert result.status == "optimal"
        assert result.objective == pytest.approx(2 * np.sqrt(10), rel=1e-7)


def test_every_rule_and_barrier_finds_the_optimum():
    optimum = clarabel_solve(step_rules.random_ssdp(2)).objective
    results = step_rules.compare()
    assert len(results) == 9
    for result in results.values():
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=step_rules.TOL)


def test_every_plan_on_the_primal_path_meets_every_demand():
    demands = primal_path.random_demands(1000)
    result, iterates = primal_path.follow(primal_path.plants(demands))
    plans = np.array([point.y for point in iterates])
    assert (plans.sum(axis=1) + primal_path.MOST_IMPORTS > demands.max()).all()
    assert (plans @ primal_path.BUILDING < primal_path.BUDGET).all() and (plans > 0).all()
    optimum = clarabel_solve(primal_path.plants(demands)).objective
    assert result.objective == pytest.approx(optimum, rel=1e-6)

    axes = pytest.importorskip("matplotlib.figure").Figure().subplots(1, 2)
    assert primal_path.draw(demands, axes)[0].lines[1].get_xydata() == pytest.approx(plans)


def test_work_grows_no_faster_than_the_papers_bounds():
    powers = np.polyfit(np.log(step_rules.SCENARIOS), np.log(step_rules.growth()), 1)[0]
    assert powers[0] == pytest.approx(0.5, abs=0.1)
    assert (powers[1:3] < 0.5).all()


def test_the_code_in_the_docs_runs():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/method.md").read_text(), re.DOTALL)
    names = {}
    exec("".join(blocks), names)
    assert names["result"].objective == pytest.approx(2 * np.sqrt(10), rel=1e-7)
    assert names["gradient"] == pytest.approx(0, abs=0.1)


def test_the_docs_name_tests_that_exist():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/method.md").read_text()))
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert named
    assert {name for name in named if f"def {name}(" not in sources} == set()
