"""Chains, rings and trees written as one stage are cut in time, and keep their answers."""

import numpy as np
import pytest

import vbdecomp as vb
from tests.support import chain_models, tree_models
from tests.support.one_stage import as_one_stage
from tests.support.periods import chain, chains, ring, storage, tree
from vbdecomp._interop.cvxpy.program import one_stage

MODELS = {
    "chain": lambda: storage(chain(1700)),
    "ring": lambda: storage(ring(1300), 3, seed=1),
    "lag": lambda: storage(chain(1500), 3, lag=3),
    "cap": lambda: storage(ring(1200), 5, has_cap=True),
    "squares": lambda: storage(chain(900), 4, squares=1.0),
    "three chains": lambda: storage(chains(3, 700)),
    "tree": lambda: storage(tree(2, 10)),
    "bushy tree": lambda: storage(tree(9, 3), 5, has_cap=True),
    "many states": lambda: storage(chain(900), 24),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_cut_keeps_the_optimum_and_about_the_steps(name):
    problem = MODELS[name]()
    result, whole = vb.solve(problem), vb.solve(problem, decompose=False)
    assert result.structure.scenarios >= 16
    assert "a chain or tree of periods" in str(result.structure)
    assert len(result.structure.first_stage) < 0.2 * problem.first.size
    assert result.status == "optimal" and vb.check(problem, result)
    assert result.objective == pytest.approx(whole.objective, rel=1e-7)
    assert result.iterations <= 1.6 * whole.iterations


def test_rows_and_columns_in_any_order():
    given = storage(ring(1800), seed=2)
    result = vb.solve(as_one_stage(given, seed=0).problem)
    assert result.structure.scenarios >= 16
    assert result.objective == pytest.approx(vb.solve(given).objective, rel=1e-7)


def test_a_chain_that_is_as_wide_as_long_stays_whole():
    result = vb.solve(storage(chain(60), 60), max_iterations=1)
    assert result.structure.scenarios == 0


IN_CVXPY = {
    "lags round a ring": lambda: chain_models.hydro_cascade(3, 800, seed=4),
    "a drawdown of many assets": lambda: chain_models.cdar(5000, 70, seed=4),
    "nested risk": lambda: tree_models.hydrothermal_tree((3,) * 5, 4, 3, 0.5, seed=4),
    "unequal branching": lambda: tree_models.pension_tree((2, 3, 7, 4, 3), 8, seed=4),
    "rows by kind": lambda: tree_models.mpc_tree((2,) * 5 + (1,) * 14, 10, seed=4),
    "capacities at each node": lambda: tree_models.expansion_tree((3, 3, 2), 2, 40, seed=4),
    "path by path": lambda: tree_models.split_tree((3,) * 5, 3, seed=4),
}


@pytest.mark.parametrize("name", IN_CVXPY)
def test_models_as_people_write_them(name):
    model = IN_CVXPY[name]()
    value, stats = model.solve(solver=vb.cvxpy_solver()), model.solver_stats
    assert model.status == "optimal" and stats.extra_stats["scenarios"] >= 8
    assert "a chain or tree of periods" in stats.extra_stats["structure"]
    assert stats.num_iters < 45
    peer = "HIGHS" if model.objective.expr.is_pwl() else "CLARABEL"
    assert value == pytest.approx(model.solve(solver=peer), rel=1e-6)


def test_a_tree_written_path_by_path_takes_new_numbers():
    models = [tree_models.split_tree((3,) * 5, 3, seed=seed) for seed in range(2)]
    first, second = (one_stage(m.get_problem_data(vb.cvxpy_solver())[0]) for m in models)
    solver = vb.Solver(first)
    solver.solve()
    solver.update(second)
    result = solver.solve()
    assert "after merging" in str(result.structure) and vb.check(second, result)
    assert result.objective == pytest.approx(vb.solve(second, decompose=False).objective, rel=1e-7)


def test_an_infeasible_chain_has_a_proof():
    stage = MODELS["chain"]().first
    upper = np.full(stage.size, np.inf)
    upper[: 2 * 1700] = 0.8  # Less can be bought than is needed on average.
    problem = vb.Problem(vb.Stage(stage.cost, stage.constraints, lower=0, upper=upper))
    result = vb.solve(problem)
    assert result.status == "infeasible" and vb.check(problem, result)
    assert result.structure.scenarios >= 16


def test_a_solver_takes_new_numbers_in_the_same_chain():
    solver = vb.Solver(storage(ring(1700), seed=5))
    for seed in range(2):
        problem = storage(ring(1700), seed=seed)
        solver.update(problem)
        result = solver.solve()
        assert result.structure.scenarios >= 16
        whole = vb.solve(problem, decompose=False)
        assert result.objective == pytest.approx(whole.objective, rel=1e-7)
