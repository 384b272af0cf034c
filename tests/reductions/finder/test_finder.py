"""A problem written as one stage is solved by its scenarios, and gets its own result back."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import vbdecomp as vb
from tests.support import problems
from tests.support.draws import CURVED, draw
from tests.support.extensive import clarabel_solve
from tests.support.one_stage import as_one_stage, with_copies
from vbdecomp._reductions.finder import Search


def solved(problem, scenarios, **options):
    """`check` and Clarabel both see the problem as written."""
    result = vb.solve(problem, **options)
    assert (result.status, result.structure.scenarios) == ("optimal", scenarios)
    assert vb.check(problem, result)
    assert result.objective == pytest.approx(clarabel_solve(problem).objective, rel=1e-6)
    return result


def entries(stage):
    """Of the stage's own matrices: how many there are, and how many are random."""
    matrices = [item._matrix for item in stage.constraints]
    return sum(len(m.rows) for m in matrices), sum(len(m.varying) for m in matrices)


def storage(count, hours=12, probabilities=None):
    """A battery over a cycle of hours that only the random demand tells apart."""
    rng, eye = np.random.default_rng(0), np.eye(hours)
    balance = np.hstack([eye - 0.9 * np.roll(eye, 1, 1), -eye, eye])
    limits = np.hstack([np.eye(2 * hours), np.zeros((2 * hours, hours))])
    demand = rng.uniform(-2, 0, (count, hours))
    rows = vb.Linear(
        np.vstack([limits, balance * np.r_[np.ones(2 * hours), -np.ones(hours)]]),
        technology=np.vstack([-np.kron(np.eye(2), np.ones((hours, 1))), np.zeros((hours, 2))]),
        lower=np.c_[np.full((count, 2 * hours), -np.inf), demand],
        upper=np.c_[np.zeros((count, 2 * hours)), demand],
    )
    second = vb.Stage(np.repeat([0, 0.1, 2], hours), [rows], lower=0)
    budget = vb.Linear([[1, 1], [1, -0.5]], lower=[-np.inf, 0], upper=[1.6, 0.3])
    return vb.Problem(vb.Stage([0.5, 1], [budget], lower=0, upper=[0.6, 9]), second, probabilities)


MODELS = {
    "transport": lambda: problems.capacity_expansion(30),
    "cycle": lambda: storage(20),
    "network": lambda: problems.network(6, side=4, bought=10),
    "ssdp": lambda: problems.dense_ssdp(12, 3, 3, 3, 4),
    "truss": lambda: problems.truss(10),
}


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize("name", MODELS)
def test_scenarios_in_any_order_get_the_shape_that_they_had(name, seed):
    given = MODELS[name]()
    problem, first = as_one_stage(given, seed)
    result = solved(problem, given.scenarios)
    assert sorted(result.structure.first_stage) == sorted(first)
    assert (result.second_stage.shape, result.second_duals) == ((0, 0), [])
    found = Search().split(problem).problem.second
    assert entries(found) == entries(given.second)
    assert found.cost.ndim == given.second.cost.ndim


def test_the_layout_does_not_depend_on_the_threads():
    problem = as_one_stage(storage(1000), seed=0).problem
    one, several = (Search().split(problem, threads).plan.blocks[1] for threads in (1, 3))
    assert np.array_equal(one.columns, several.columns)
    assert np.array_equal(one.rows, several.rows)


def test_the_weights_are_the_probabilities_though_a_price_is_random():
    rng = np.random.default_rng(0)
    given = problems.capacity_expansion(30)
    cost = np.tile(given.second.cost, (30, 1))
    cost[:, 0] *= rng.uniform(0.1, 10, 30)
    chances = rng.dirichlet(np.ones(30))
    problem = vb.Problem(given.first, given.second._replace(cost=cost), chances)
    found = Search().split(as_one_stage(problem).problem).problem
    assert found.probabilities == pytest.approx(chances, rel=1e-12)


@pytest.mark.parametrize("seed", [None, 0])
def test_nearly_equal_scenarios_are_padded_to_one_shape(seed):
    given, rng, stages = storage(24), np.random.default_rng(0), []
    (rows,), cost = given.second.constraints, given.second.cost
    for k in range(24):
        # A scenario lacks up to two limits, and up to two hours of generation.
        kept = np.delete(np.arange(36), rng.choice(12, k % 3))
        own = np.delete(np.arange(36), 12 + rng.choice(12, k // 8))
        matrix, technology = rows._matrix.toarray()[kept][:, own], rows._technology.toarray()[kept]
        sides = {"lower": rows.lower[k, kept], "upper": rows.upper[k, kept]}
        limits = vb.Linear(matrix, technology=technology, **sides)
        stages.append(vb.Stage(cost[own], [limits], lower=0))
    problem = as_one_stage(vb.Problem(given.first, stages), seed).problem
    assert "of 1 shape" in str(solved(problem, 24).structure)
    assert entries(Search().split(problem).problem.second)[0] <= 1.5 * entries(given.second)[0]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("chain", [False, True])
@pytest.mark.parametrize("scales", [1.0, np.linspace(-3, 7, 12)], ids=["equal", "scaled"])
def test_copies_are_merged_and_their_ties_get_duals(sense, chain, scales):
    given, sign = storage(12), 1 if sense == "min" else -1
    first, second = (
        stage._replace(cost=sign * stage.cost) for stage in (given.first, given.second)
    )
    copies = with_copies(vb.Problem(first, second, sense=sense), chain, scales)
    problem = as_one_stage(copies, seed=0).problem
    assert "2 variables, after merging 22 copies" in str(solved(problem, 12).structure)
    assert Search().split(problem).problem.first.constraints[0].size == 2
    assert list(solved(copies, 12, decompose=[38, 39]).structure.first_stage) == [38, 39]


@pytest.mark.parametrize("chain", [False, True])
@pytest.mark.parametrize("least", [0.4, 0.7], ids=["by rows", "by bounds"])
def test_copies_that_cannot_agree_have_a_certificate(chain, least):
    stage = with_copies(storage(12), chain, np.linspace(1, 2, 12)).first
    lower, upper = stage.lower.copy(), stage.upper.copy()
    lower[11 * 38], upper[11 * 38] = 2 * least, 2
    upper[5 * 38 + 1] = 0.1 if least < 0.6 else 9
    problem = vb.Problem(stage._replace(lower=lower, upper=upper))
    result = vb.solve(problem)
    assert result.status == "infeasible"
    assert vb.check(problem, result)
    assert least > 0.6 or result.structure.scenarios == 12


def test_a_cycle_of_ties_that_only_zero_satisfies():
    stage = with_copies(storage(12), chain=True).first
    closing = np.zeros((2, stage.size))
    closing[0, [0, 11 * 38]], closing[1, [1, 11 * 38 + 1]] = [1, -2], [1, -1]
    constraints = [*stage.constraints, vb.Linear(closing, lower=0, upper=0)]
    result = solved(vb.Problem(stage._replace(constraints=constraints)), 12)
    assert result.first_stage[0] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_squares_of_differences_between_the_stages(sense):
    """The cost's matrix is singular, and the scenarios' shares leave the first stage nothing."""
    count, rng, sign = 200, np.random.default_rng(0), 1 if sense == "min" else -1
    differences = sp.hstack([-np.ones((count, 1)), sp.eye_array(count)])
    targets = rng.uniform(0, 10, count)
    rows = vb.Linear(sp.eye_array(count, count + 1, k=1), lower=targets, upper=targets + 1)
    square = sign * (differences.T @ differences)
    stage = vb.Stage(np.zeros(count + 1), [rows], quadratic=square)
    assert list(solved(vb.Problem(stage, sense=sense), count).structure.first_stage) == [0]


@pytest.mark.parametrize("seed", [*range(24), *range(CURVED, CURVED + 120, 5)])
def test_drawn_problems_keep_their_answers_and_proofs(seed):
    drawn = draw(seed)
    problem, first = as_one_stage(drawn.problem, seed)
    result = vb.solve(problem, decompose=first)
    assert result.status == drawn.status
    assert result.objective == pytest.approx(drawn.objective, rel=1e-6, abs=1e-6 * drawn.unit)
    assert vb.check(problem, result)


def named(given):
    stage = as_one_stage(given).problem.first
    (rows,) = stage.constraints
    rows = rows._replace(names=tuple(f"r{i}" for i in range(rows.size)))
    return stage._replace(constraints=[rows], names=[f"c{j}" for j in range(stage.size)])


def test_messages_and_the_log_use_the_problems_own_names(capsys):
    stage = named(storage(12))
    upper = stage.upper.copy()
    upper[2 + 7 * 36 + 24 : 2 + 8 * 36] = upper[1] = 0
    problem = vb.Problem(stage._replace(upper=upper))
    result = vb.solve(problem, verbose=True)
    assert (result.status, result.certificate.scenarios) == ("infeasible", ())
    (rows,), log = result.certificate.first_duals.constraints, capsys.readouterr().err.splitlines()
    assert set(np.flatnonzero(rows)) <= {0, 1, *range(2 + 7 * 36, 2 + 8 * 36)}
    assert any(f"'r{row}'" in result.message for row in np.flatnonzero(rows))
    assert "scenario" not in result.message
    assert [line for line in log if "Found" in line] == [str(result.structure)]
    assert log[-1] == result.message


def test_the_option(capsys):
    problem = vb.Problem(named(storage(12)))
    assert list(solved(problem, 12, decompose=["c0", 1]).structure.first_stage) == [0, 1]
    whole = solved(problem, 0, decompose=False)
    assert list(whole.structure.first_stage) == list(range(problem.first.size))
    assert "No scenarios" in str(solved(problem, 0, decompose=["c0"]).structure)
    late = vb.solve(problem, time_limit=0, verbose=True)
    assert (late.status, late.first_stage.shape) == ("time_limit", (problem.first.size,))
    assert "ran out in the search" in capsys.readouterr().err
    for wrong, cause in [
        ("c0", "a list of"),
        (None, "a list of"),
        (["c0", "z"], "'z', but no variable has"),
        ([-1], "from 0 to 433"),
        ([0.5], "indices or names"),
        ([True], "indices or names"),
    ]:
        with pytest.raises(vb.InputError, match=f"decompose: .*{cause}"):
            vb.solve(problem, decompose=wrong)
    with pytest.raises(vb.InputError, match="two stages already"):
        vb.solve(storage(3), decompose=[0])


def test_a_problem_stays_whole_where_scenarios_would_not_pay():
    rng = np.random.default_rng(0)
    matrix = sp.random_array((150, 200), density=0.03, rng=rng) + sp.eye_array(150, 200)
    tangle = vb.Stage(rng.uniform(1, 2, 200), [vb.Linear(matrix, lower=1)], lower=0)
    solved(vb.Problem(tangle), 0)
    solved(as_one_stage(problems.capacity_expansion(3)).problem, 0)


def test_two_stages_describe_themselves_also_in_a_pickle_without_the_attribute():
    result = vb.solve(storage(5))
    del vars(result)["_structure"]
    structure = pickle.loads(pickle.dumps(result)).structure
    assert (structure.scenarios, list(structure.first_stage)) == (5, [0, 1])
    assert "5 scenarios" in str(structure)


def test_a_plan_serves_other_numbers_on_its_pattern_only(monkeypatch):
    searches, split = [], Search.split
    monkeypatch.setattr(Search, "split", lambda *given: searches.append(1) or split(*given))
    solver = vb.Solver(with_copies(storage(12)))
    solver.solve()
    changed = with_copies(storage(12, probabilities=np.arange(1, 13) / 78), scales=2.0)
    ties = changed.first.constraints[1]
    loose = [changed.first.constraints[0], vb.Linear(ties._matrix, lower=0)]
    others = vb.Problem(changed.first._replace(constraints=loose)), with_copies(storage(13))
    for count, problem in enumerate([changed, *others], 1):
        solver.update(problem)
        assert vb.check(problem, solver.solve())
        assert len(searches) == count
