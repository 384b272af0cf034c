"""EVPI and VSS against the published farmer and a peer."""

import numpy as np
import pytest

import vbdecomp as vb
from examples.farmer import farmer
from examples.truss import truss
from tests.paths import FARMER
from tests.support.analysis_cases import KINDS, PROBABILITIES, SENSES, Case, shortage
from tests.support.extensive import clarabel_solve


@pytest.mark.parametrize("sign", [1, -1])
def test_farmer_has_the_published_values(sign):
    found = vb.value_of_information(vb.read_smps(FARMER) if sign == 1 else farmer())
    assert (found.evpi, found.vss) == pytest.approx((7015.56, 1150), abs=0.01)
    parts = [found.recourse, found.wait_and_see, found.expected_value, found.eev]
    assert -sign * np.array(parts) == pytest.approx([108390, 115405.56, 118600, 107240], abs=0.01)
    assert found.mean_first_stage == pytest.approx([120, 80, 300], abs=1e-3)
    assert found.status == "optimal" and "evpi=7015.5" in repr(found)


@pytest.mark.parametrize("form", ["arrays", "list"])
@pytest.mark.parametrize("sense", SENSES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_part_agrees_with_a_peer(kind, sense, form):
    case = Case(kind, sense)
    found, mean = vb.value_of_information(case.problem(form)), case.peer(case.mean())
    recourse = clarabel_solve(case.problem()).objective
    wait_and_see = PROBABILITIES @ case.costs()
    # A curved optimum fixes the decision to only half the digits of the objective.
    assert found.mean_first_stage == pytest.approx(mean.first_stage, abs=1e-3)
    eev = PROBABILITIES @ case.costs(found.mean_first_stage)
    parts = [found.recourse, found.wait_and_see, found.expected_value, found.eev]
    assert parts == pytest.approx([recourse, wait_and_see, mean.objective, eev], abs=1e-6)
    gains = abs(recourse - wait_and_see), abs(eev - recourse)
    assert (found.evpi, found.vss) == pytest.approx(gains, abs=1e-6) and min(gains) > 0.01


def test_differing_shapes_have_an_evpi_but_no_mean():
    case = Case("ssdp", "max")
    found = vb.value_of_information(case.problem("shapes"))
    assert found.wait_and_see == pytest.approx(PROBABILITIES @ case.costs(), abs=1e-6)
    assert np.isnan(found.vss) and "differing shapes" in found.message


def test_an_infeasible_mean_value_decision_gives_an_infinite_vss():
    found = vb.value_of_information(shortage([1, 2, 9], limit=1))
    assert (found.status, found.vss, found.eev) == ("optimal", np.inf, np.inf)
    assert (found.recourse, found.evpi) == pytest.approx((9, 5))
    assert "infeasible" in found.message and "1 of 3 scenarios (2)" in found.message


def test_an_unbounded_scenario_gives_an_infinite_evpi():
    second = vb.Stage([[-3], [1]], [vb.Linear([[1]], technology=[[-1]], lower=0, upper=0)])
    found = vb.value_of_information(vb.Problem(vb.Stage([2], lower=0), second))
    assert found.recourse == pytest.approx(0, abs=1e-7)
    assert (found.wait_and_see, found.evpi) == (-np.inf, np.inf)


def test_identical_scenarios_make_information_worthless_whatever_the_total_probability():
    second = vb.Stage([0.5], [vb.Linear([[1]], technology=[[1]], lower=4)], lower=0, upper=1)
    with pytest.warns(UserWarning, match="sum to"):
        problem = vb.Problem(vb.Stage([1]), second, [0.5, 0.49], offset=2)
    found = vb.value_of_information(problem)
    assert [found.wait_and_see, found.expected_value, found.eev] == pytest.approx([5.495] * 3)


def test_a_problem_without_an_optimum_has_no_values():
    found = vb.value_of_information(shortage([1, 2]), max_iterations=1)
    assert found.status == "iteration_limit" and np.isnan([found.evpi, found.vss]).all()
    with pytest.raises(vb.InputError, match="second stage"):
        vb.value_of_information(vb.Problem(vb.Stage([1], lower=0)))


def test_a_truss_for_the_mean_load_collapses_under_the_others():
    loads = np.zeros((2, 6, 2))
    loads[:, 4, 1], loads[:, 5, 1] = -0.1, [0.02, -0.02]
    loads[:, 5, 0] = 0.02, -0.02
    found = vb.value_of_information(truss(loads.reshape(2, 12)))
    assert found.vss > 1e4 * found.recourse
