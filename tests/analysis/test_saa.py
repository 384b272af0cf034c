"""SAA against a known optimum, textbook formulas and published intervals."""

import json

import numpy as np
import pytest
from scipy import stats

import vbdecomp as vb
from tests.paths import FARMER, SHARED
from tests.support.analysis_cases import (
    KINDS,
    PROBABILITIES,
    SENSES,
    Case,
    K,
    shortage,
    uniform_demand,
)
from tests.support.extensive import clarabel_solve
from tests.support.markers import needs_public
from vbdecomp._analysis import separately

SMPS = SHARED / "smps"
SIZES = {"scenarios": 40, "replications": 4, "evaluation": 200}


def ends(interval):
    return interval.estimate - interval.half_width, interval.estimate + interval.half_width


def brackets(found, optimum):
    """At twice the half-widths: a single 95% interval rightly misses for one seed in twenty."""
    lower, upper = found.lower, found.upper
    return lower.estimate - 2 * lower.half_width < optimum < upper.estimate + 2 * upper.half_width


def test_intervals_are_students_on_independent_samples():
    drawn = []

    def sampler(n, rng):
        drawn.append(rng.random(n))
        return shortage(drawn[-1])

    def cost(order, demand):
        return order + 3 * np.maximum(demand - order, 0).mean()

    found = vb.saa(sampler, **SIZES)
    assert len(np.unique(np.concatenate(drawn))) == 4 * 40 + 200
    optima = [min(cost(order, demand) for order in demand) for demand in drawn[:4]]
    means = [cost(found.first_stage[0], demand) for demand in drawn[4:]]
    for interval, values in ((found.lower, optima), (found.upper, means)):
        expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
        assert ends(interval) == pytest.approx(expected, abs=1e-6)
    assert found.gap.estimate == pytest.approx(np.mean(means) - np.mean(optima), abs=1e-6)
    assert found.gap.half_width > max(found.lower.half_width, found.upper.half_width)
    assert "+/-" in repr(found)


@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_bracket_a_peers_optimum(kind, sense):
    case = Case(kind, sense)

    def sampler(n, rng):
        chosen = rng.choice(K, n, p=PROBABILITIES)
        second = case.second(lambda array: array[chosen])
        return vb.Problem(case.first(), second, sense=sense, offset=7)

    found = vb.saa(sampler, scenarios=200, replications=5, evaluation=4000)
    assert brackets(found, clarabel_solve(case.problem()).objective)
    achieved, optimistic = (found.upper, found.lower)[:: case.sign]
    true = PROBABILITIES @ case.costs(found.first_stage)
    assert abs(achieved.estimate - true) < 2 * achieved.half_width < 0.5
    assert optimistic.estimate == found.objectives.mean()


def test_the_seed_decides_the_result():
    sizes = {"scenarios": 10, "replications": 2, "evaluation": 3}
    first, again, other = (vb.saa(uniform_demand, **sizes, seed=seed) for seed in (1, 1, 2))
    assert (first.lower, first.upper) == (again.lower, again.upper)
    assert first.lower != other.lower and first.upper != other.upper


def test_the_evaluation_is_drawn_in_bounded_parts(monkeypatch):
    monkeypatch.setattr(separately, "BATCH_ENTRIES", 1000)
    sizes = []
    sampler = lambda n, rng: sizes.append(n) or uniform_demand(n, rng)  # noqa: E731
    vb.saa(sampler, scenarios=5, replications=2, evaluation=2501)
    assert sum(sizes[2:]) == 2501 and max(sizes) <= 100


def test_a_latin_hypercube_is_stratified():
    sampler = vb.smps_sampler(FARMER, latin_hypercube=True)
    problem = sampler(30, np.random.default_rng(0))
    assert vb.solve(problem).objective == pytest.approx(-108390, rel=1e-6)


def test_a_decision_that_can_be_infeasible_has_no_finite_bound():
    sampler = lambda n, rng: shortage(rng.random(n), limit=0.01)  # noqa: E731
    found = vb.saa(sampler, scenarios=3, replications=3, evaluation=400)
    assert (found.status, found.upper.estimate, found.gap.estimate) == ("infeasible", *[np.inf] * 2)
    assert np.isfinite(found.lower.estimate) and "Evaluation sample" in found.message


def test_a_replication_that_fails_is_named():
    found = vb.saa(uniform_demand, **SIZES, max_iterations=1)
    assert found.status == "iteration_limit" and found.message.startswith("Replication 0")
    assert np.isnan([found.lower.estimate, found.upper.estimate, *found.first_stage]).all()


@needs_public("smps")
@pytest.mark.parametrize("name", ["20term", "lands3"])
def test_published_optima_are_bracketed(name):
    published = json.loads((SMPS / "reference.json").read_text())[name]
    sampler = vb.smps_sampler(SMPS / name, latin_hypercube=True)
    found = vb.saa(sampler, scenarios=16, replications=3, evaluation=160)
    assert brackets(found, published.get("objective") or published["upper"][0])


@pytest.mark.parametrize(
    ("sampler", "changes", "words"),
    [
        (uniform_demand, {"replications": 1}, "replications"),
        (uniform_demand, {"evaluation": 1e4}, "evaluation"),
        (uniform_demand, {"seed": -1}, "seed"),
        ("farmer.cor", {}, "smps_sampler"),
        (lambda n, rng: None, {}, "expected a Problem"),
        (lambda n, rng: vb.Problem(vb.Stage([1] * n, lower=0), vb.Stage([1], lower=0)), {}, "same"),
    ],
)
def test_bad_input(sampler, changes, words):
    with pytest.raises(vb.InputError, match=words):
        vb.saa(sampler, **SIZES | changes)
