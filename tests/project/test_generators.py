"""The generated problems and files are what they claim to be, by Clarabel and closed forms."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import problems
from tests.support.extensive import clarabel_solve
from tests.support.files import write_sdpa, write_smps

SMALL = {
    "dense_ssdp": lambda seed: problems.dense_ssdp(3, seed=seed),
    "truss": lambda seed: problems.truss(3, seed),
    "capacity": lambda seed: problems.capacity_expansion(9, seed=seed),
    "network": lambda seed: problems.network(3, side=3, seed=seed),
    "copies": lambda seed: problems.redundant_rows(3, 60, seed=seed),
    "ball": lambda seed: problems.redundant_rows(3, 60, kind="ball", seed=seed),
    "minimax": lambda seed: problems.redundant_rows(3, 60, kind="minimax", seed=seed),
    "large_lmi": lambda seed: problems.large_lmi(order=8, seed=seed),
    "first_stage": lambda seed: problems.large_first_stage(3, 30, dense=seed == 1, seed=seed),
    "max_cut": lambda seed: problems.max_cut(12, seed),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SMALL)
def test_generated_problems_have_an_optimum(name, seed):
    assert clarabel_solve(SMALL[name](seed), tol=1e-7).status == "optimal"


def test_the_newsvendors_closed_form_is_its_optimum():
    objective, order = problems.newsvendor_optimum(5, demand=1)
    answer = clarabel_solve(problems.newsvendor(5, demand=1))
    assert answer.objective == pytest.approx(objective, rel=1e-6)
    assert answer.first_stage == pytest.approx([order], rel=1e-3)


@pytest.mark.parametrize(("section", "count"), [("INDEP", 16), ("BLOCKS", 4), ("SCENARIOS", 4)])
def test_every_section_describes_the_same_demands(section, count, tmp_path):
    problem = vb.read_smps(write_smps(tmp_path, section, products=2, outcomes=4))
    demand = np.sort(np.random.default_rng(0).gamma(4, 25, (4, 2)), axis=0)
    stock = demand[2]  # The two-thirds quantile.
    cost = stock.sum() + 3 * np.maximum(demand - stock, 0).mean(axis=0).sum()
    assert problem.scenarios == count
    assert clarabel_solve(problem).objective == pytest.approx(cost, rel=1e-6)


def test_the_sdpa_file_asks_for_the_largest_eigenvalue(tmp_path):
    matrix = np.zeros((3, 3))
    matrix[np.triu_indices(3)] = np.random.default_rng(0).standard_normal(6)
    answer = clarabel_solve(vb.read_sdpa(write_sdpa(tmp_path / "a.dat-s", blocks=1, order=3)))
    assert answer.objective == pytest.approx(np.linalg.eigvalsh(matrix, "U")[-1], abs=1e-5)
