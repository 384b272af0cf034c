"""The solution file has everything by name, and never damages the file that it replaces."""

import json
import os

import numpy as np
import pytest

import vbdecomp as vb
from examples.farmer import farmer
from tests.support.analysis_cases import Case


def written(path, problem, **options):
    result = vb.solve(problem, **options)
    vb.write_solution(path, problem, result)
    return result, json.loads(path.read_text(), parse_constant=pytest.fail)


def test_farmer_by_name(tmp_path):
    _, record = written(tmp_path / "farm.json", farmer())
    first, poor = record["first_stage"], record["scenarios"][2]
    assert first["values"] == pytest.approx({"wheat": 170, "corn": 80, "beet": 250}, abs=1e-3)
    assert first["constraints"][0]["duals"] == pytest.approx({"land": 275}, abs=1e-3)
    assert (poor["name"], poor["values"]["buy corn"]) == ("poor", pytest.approx(48, abs=1e-3))


@pytest.mark.parametrize("form", ["arrays", "list", "shapes"])
def test_numbers_survive_exactly(form, tmp_path):
    result, record = written(tmp_path / "out.json", Case("ssdp", "max").problem(form))
    values = [list(scenario["values"].values()) for scenario in record["scenarios"]]
    assert np.array_equal(values, result.second_stage)
    duals = result.second_duals
    last = duals.constraints[0][-1] if form == "arrays" else duals[-1].constraints[0]
    assert np.array_equal(record["scenarios"][-1]["constraints"][0]["dual"], last)


def test_a_result_without_an_optimum_is_strict_json(tmp_path):
    first = vb.Stage([1], [vb.Linear([[1]], upper=-1)], lower=0)
    _, record = written(tmp_path / "out.json", vb.Problem(first))
    assert (record["status"], record["objective"], record["scenarios"]) == ("infeasible", None, [])


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(28, "No space left"), vb.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_the_old_file_whole(failure, seen, tmp_path, monkeypatch):
    def fail(_):
        raise failure

    path, result = tmp_path / "out.json", vb.solve(farmer())
    path.write_text("precious")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        vb.write_solution(path, farmer(), result)
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name == "nt", reason="needs links and permission bits")
def test_a_link_and_the_permissions_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    written(link, farmer())
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600


def test_bad_input(tmp_path):
    result = vb.solve(farmer())
    for path, problem, words in [
        (tmp_path, farmer(), "folder"),
        (tmp_path / "absent" / "out", farmer(), "cannot be written"),
        (tmp_path / "out", vb.with_cvar(farmer(), 0.5), "this problem"),
    ]:
        with pytest.raises(vb.InputError, match=words):
            vb.write_solution(path, problem, result)
    assert not list(tmp_path.iterdir())
