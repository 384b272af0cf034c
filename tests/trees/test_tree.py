"""Trees as input: their answers by stage and node, their proofs, and bad input."""

import json
import pickle

import numpy as np
import pytest

import vbdecomp as vb
from tests.support.thread_ranks import on_threads
from tests.support.trees import drawn_tree, inventory
from vbdecomp._solver import trees


def cut_at(depth, monkeypatch):
    monkeypatch.setattr(trees, "_work", lambda tree, outline, own: abs(own - depth))


@pytest.mark.parametrize("seed", range(10))
def test_every_cut_gives_the_answer_of_the_model_written_node_by_node(seed, monkeypatch):
    tree, written = drawn_tree(seed)
    written.model.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    sign = 1 if tree.sense == "min" else -1
    for depth in 1, 2, 3, 4:
        cut_at(depth, monkeypatch)
        result = vb.solve(tree, decompose=depth < 4, tol=1e-9)
        assert result.status == "optimal" and vb.check(tree, result)
        assert result.structure.scenarios == (*tree.nodes, 0)[depth]
        assert result.objective == pytest.approx(written.model.value, rel=1e-6, abs=1e-6)
        for t, (values, rows) in enumerate(zip(written.values, written.rows, strict=True)):
            assert result.stages[t] == pytest.approx(np.array([x.value for x in values]), abs=2e-3)
            duals = -sign * np.array([row.dual_value for row in rows])
            assert result.stage_duals[t].constraints[0] == pytest.approx(duals, abs=2e-3)
        assert np.array_equal(result.first_stage, result.stages[0][0])
        expected = tree.node_probabilities[-1] @ result.scenario_costs + tree.offset
        assert tree.first._cost_at(result.first_stage) + expected == pytest.approx(result.objective)


def test_two_stages_are_a_problem():
    tree = inventory(periods=2)
    ours, theirs = vb.solve(tree), vb.solve(vb.Problem(*tree.stages))
    assert ours.objective == pytest.approx(theirs.objective)
    for t in range(2):
        assert ours.stages[t] == pytest.approx(theirs.stages[t], abs=1e-6)
        assert ours.stage_duals[t].bounds == pytest.approx(theirs.stage_duals[t].bounds, abs=1e-6)


def test_a_root_alone():
    tree = vb.Tree([vb.Stage([1, -1], lower=0, upper=2)])
    result = vb.solve(tree)
    assert result.stages[0] == pytest.approx(np.array([[0, 2]]), abs=1e-6)
    assert vb.check(tree, result)


def test_nodes_are_numbered_with_the_latest_outcome_fastest():
    first = vb.Stage([0], lower=0, upper=0)
    steps = [[[10], [20]], [[1], [2], [3]]]
    stages = [vb.Stage([0], [vb.Linear([[1]], technology=[[-1]], lower=s, upper=s)]) for s in steps]
    tree = vb.Tree([first, *stages, vb.Stage([1], lower=7)], [[0.25, 0.75], None, None])
    assert tree.nodes == (1, 2, 6, 6) and tree.parents[1].tolist() == [0, 0, 0, 1, 1, 1]
    assert tree.node_probabilities[3] == pytest.approx(np.repeat([0.25, 0.75], 3) / 3)
    assert vb.solve(tree).stages[2].ravel() == pytest.approx([11, 12, 13, 21, 22, 23])


def test_a_deep_tree_is_cut_where_its_subtrees_fill_the_lanes():
    result = vb.solve(inventory(2, 12))
    assert result.status == "optimal" and 8 <= result.structure.scenarios <= 128


def test_a_node_of_probability_zero_must_be_feasible():
    stages = inventory(2, 3, most=2.0).stages
    assert vb.solve(vb.Tree(stages, [[1, 0], [1, 0]])).first_stage[0] == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("depth", [1, 2])
def test_infeasibility_is_proved_and_named_by_node(depth, monkeypatch):
    cut_at(depth, monkeypatch)
    tree = inventory(2, 3, most=1.9)  # Only two high demands in a row are too much.
    result = vb.solve(tree)
    assert result.status == "infeasible" and vb.check(tree, result)
    assert {(0, 0), (1, 1), (2, 3)} <= set(result.certificate.nodes)
    assert "'balance 0' at node 3 of stage 2" in result.message
    assert not vb.check(inventory(2, 3, most=2.1), result)


@pytest.mark.parametrize("depth", [1, 2])
def test_a_ray_is_given_by_node(depth, monkeypatch):
    cut_at(depth, monkeypatch)
    last = vb.Stage([[1], [1], [-1], [1]], lower=0, names=["sell"])
    box = vb.Stage([1], lower=0, upper=1)
    tree = vb.Tree([box, box, last], parents=[[0, 0], [0, 1, 1, 0]])
    result = vb.solve(tree)
    assert result.status == "unbounded" and vb.check(tree, result)
    assert result.certificate.stages[2].argmax() == 2
    assert "'sell' at node 2 of stage 2" in result.message


def test_check_finds_a_wrong_node_and_another_tree():
    tree = inventory()
    result = vb.solve(tree)
    with pytest.raises(vb.InputError, match="stage 1's values of shape"):
        vb.check(inventory(2), result)
    with pytest.raises(vb.InputError, match="result of a Tree"):
        vb.check(tree, vb.solve(vb.Problem(tree.first)))
    result.stages[2][4, 0] += 0.1
    assert not vb.check(tree, result)


def test_solving_again_and_from_a_start():
    tree, other = inventory(3, 4), inventory(3, 4, most=3.9)
    solver = vb.Solver(tree)
    cold = solver.solve()
    assert vb.solve(tree, start=cold).iterations < cold.iterations
    solver.update(other)
    assert vb.check(other, solver.solve())
    solver.update(vb.Problem(*tree.stages[:2]))
    assert len(solver.solve().stages) == 2


@pytest.mark.parametrize("step", ["primal", vb.PrimalStep(y0=[5, 5])])
def test_the_primal_rule(step):
    tree = inventory()
    assert vb.solve(tree, step=step).objective == pytest.approx(vb.solve(tree).objective)


def test_ranks_take_subtrees():
    root, second, last = inventory(4, 3).stages

    def work(seam):
        own = vb.Tree([root, second._take([[0], [1, 2, 3]][seam.rank]), last])
        return vb.solve(own, comm=seam)

    whole, (one, two) = vb.solve(inventory(4, 3)), on_threads(2, work)
    assert one.objective == two.objective == pytest.approx(whole.objective)
    assert np.vstack([one.stages[2], two.stages[2]]) == pytest.approx(whole.stages[2], abs=1e-5)


def test_pickles_and_the_solution_file(tmp_path):
    tree = inventory(2, 3)
    tree, result = pickle.loads(pickle.dumps((tree, vb.solve(tree))))
    assert vb.check(tree, result)
    vb.write_solution(tmp_path / "plan.json", tree, result)
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert [(n["stage"], n["node"], n["parent"]) for n in plan["nodes"][1:4]] == [
        (1, 1, 0),
        (2, 0, 0),
        (2, 1, 0),
    ]
    assert list(plan["nodes"][-1]["values"].values()) == result.stages[2][3].tolist()
    later = sum(node["probability"] * node["cost"] for node in plan["nodes"])
    assert later + result.first_stage @ [1, 0.1] == pytest.approx(plan["objective"])


def test_evaluate_fixes_the_root():
    # With nothing in stock, stage 1 buys the 1 that is sure to be wanted later, at 1.6 against 2.
    evaluation = vb.evaluate(inventory(2, 3), [0, 0])
    assert evaluation.costs == pytest.approx(np.array([1.5, 4.5]) + 1.6 + 2, rel=1e-6)


def test_the_value_of_information():
    # Knowing the path, all is bought at the root: 2 for stage 1 at 1.1, and 2 for stage 2 at 1.2.
    tree = inventory(2, 3)
    value = vb.value_of_information(tree)
    assert value.status == "optimal"
    assert [value.wait_and_see, value.expected_value] == pytest.approx([4.6, 4.6], rel=1e-6)
    assert value.recourse == pytest.approx(vb.solve(tree).objective)
    assert value.eev == pytest.approx(vb.evaluate(tree, [4, 4]).objective, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("with_cvar", lambda tree: vb.with_cvar(tree, 0.9)),
        ("with_entropic_risk", lambda tree: vb.with_entropic_risk(tree, 1)),
        ("plot_frontier", lambda tree: vb.plot_frontier(tree, 0.9)),
        (
            "saa",
            lambda tree: vb.saa(lambda n, rng: tree, scenarios=4, replications=2, evaluation=4),
        ),
        ("eta", lambda tree: vb.eta(tree, 1, [1, 1])),
    ],
)
def test_an_analysis_without_meaning_refuses_by_name(name, call):
    with pytest.raises(vb.InputError, match=f"{name} has no meaning for a Tree"):
        call(inventory())


BOX, PAIR = vb.Stage([1], lower=0), vb.Stage([[1], [2]], lower=0)
WIDE = vb.Stage([1], [vb.Linear([[1]], technology=[[1, 1]], lower=0)])


@pytest.mark.parametrize(
    ("stages", "options", "words"),
    [
        ([], {}, "stages: expected a list"),
        ([BOX, 3], {}, r"stages\[1\]: expected a Stage"),
        ([PAIR], {}, r"stages\[0\]: expected nothing random"),
        ([BOX, BOX, WIDE], {}, r"stages\[2\]: expected 1 columns .* of stages\[1\]"),
        ([BOX, vb.Stage([0], quadratic=[[-1]])], {}, r"stages\[1\]: .* positive semidefinite"),
        ([BOX, PAIR], {"sense": "most"}, "sense"),
        ([BOX, PAIR], {"parents": []}, "parents: expected 1 array"),
        ([BOX, PAIR], {"parents": [[0]]}, r"parents\[0\]: expected shape \(2,\)"),
        ([BOX, PAIR, PAIR], {"parents": [[0, 0], [0, 2]]}, "parent of node 1 of stage 2 is 2"),
        ([BOX, PAIR], {"parents": [[0, -1]]}, "parent of node 1 of stage 1 is -1"),
        ([BOX, PAIR, PAIR], {"parents": [[0, 0], [0, 0]]}, "node 1 of stage 1 has no children"),
        ([BOX, PAIR], {"probabilities": [0.5, 0.5]}, "probabilities: expected 1 array"),
        ([BOX, PAIR], {"probabilities": [[0.5, 0.6]]}, r"probabilities\[0\]: .* sum of 1"),
        ([BOX, PAIR], {"probabilities": [[2, -1]]}, "not negative, got -1.0 for outcome 1"),
        (
            [BOX, PAIR, PAIR],
            {"parents": [[0, 0], [0, 1]], "probabilities": [None, [1, 0.5]]},
            "below node 1 of stage 1: expected a sum of 1",
        ),
    ],
)
def test_bad_input(stages, options, words):
    with pytest.raises(vb.InputError, match=words):
        vb.Tree(stages, **options)


def test_a_tree_too_large_is_refused_with_its_size():
    with pytest.raises(vb.InputError, match=r"1\.0000e\+39 scenarios"):
        vb.solve(inventory(10, 40))


def test_a_first_stage_cannot_be_named():
    with pytest.raises(vb.InputError, match="decompose: expected True or False for a Tree"):
        vb.solve(inventory(), decompose=[0])
