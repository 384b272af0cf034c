"""Programs, pickles and solution files that were written for an earlier release keep working."""

import json
import pickle

import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import SHARED
from tests.project.released import surface
from tests.project.released.models import RELEASES, analyses
from tests.project.released.record import DATA
from tests.support.markers import needs_public
from tests.support.small_files import numbers

every_release = pytest.mark.parametrize("commit", RELEASES)
every_model = pytest.mark.parametrize(
    ("commit", "name"), [(commit, name) for commit, models in RELEASES.items() for name in models]
)


def loaded(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def read(path):
    return json.loads(path.read_text())


def written(folder, problem, result):
    vb.write_solution(folder / "solution.json", problem, result)
    return surface.leaves(read(folder / "solution.json"))


def assert_keeps(released, current):
    assert released
    assert {key: current.get(key, "is missing") for key in released} == released


def assert_whole(old, new, path):
    """`old` has every attribute that the code gives to `new`, at any depth."""
    if isinstance(new, tuple | list):
        for index, pair in enumerate(zip(old, new, strict=False)):  # Histories differ in length.
            assert_whole(*pair, f"{path}[{index}]")
    elif type(new).__module__.startswith("vbdecomp") and not isinstance(new, vb.Status):
        assert type(old) is type(new), path
        for name, value in vars(new).items():
            assert hasattr(old, name), f"{path}.{name}"
            stored = vars(old)[name] if name in vars(old) else getattr(old, name)
            assert_whole(stored, value, f"{path}.{name}")


def assert_checks_and_solves_again(problem, result):
    assert vb.check(problem, result)
    again = vb.solve(problem)
    assert again.status == result.status
    assert again.objective == pytest.approx(result.objective, rel=1e-7)
    assert vb.check(problem, again)
    assert vb.solve(problem, start=result).objective == pytest.approx(result.objective, rel=1e-7)


@pytest.mark.parametrize(
    ("table", "current"),
    [("python", surface.python_surface), ("command", surface.command_surface)],
)
def test_every_name_parameter_attribute_flag_and_json_key_is_kept(table, current):
    facts = current()
    for commit in RELEASES:
        assert_keeps(read(DATA / commit / f"{table}.json"), facts)


@every_model
def test_a_pickle_loads_whole(commit, name):
    (problem, result), fresh = loaded(DATA / commit, name), RELEASES[commit][name]()
    assert_whole(problem, fresh, "problem")
    assert_whole(result, vb.solve(fresh), "result")
    assert numbers(problem) == numbers(fresh)
    assert repr(problem) == repr(fresh)


@every_model
def test_a_pickle_passes_check_and_solves_again(commit, name):
    assert_checks_and_solves_again(*loaded(DATA / commit, name))


@every_release
def test_the_pickles_go_through_the_analyses(commit):
    for name, expected in read(DATA / commit / "analyses.json").items():
        assert analyses(*loaded(DATA / commit, name)) == {
            key: (status, pytest.approx(value, rel=1e-6))
            for key, (status, value) in expected.items()
        }, name


@every_release
def test_a_pickle_of_the_primal_form_gives_its_matrices(commit):
    problem, result = loaded(DATA / commit, "primal_form")
    first, second = problem.matrices(result)
    assert np.trace(first) == pytest.approx(1)
    assert first[0, 0] + np.trace(second, axis1=1, axis2=2) == pytest.approx([2, 3, 5])


@every_model
def test_the_solution_file_keeps_every_key(commit, name, tmp_path):
    problem, result = loaded(DATA / commit, name)
    released = surface.leaves(read(DATA / commit / f"{name}.solution.json"))
    assert_keeps(released, written(tmp_path, problem, result))
    assert released.keys() <= written(tmp_path, problem, vb.solve(problem)).keys()


@needs_public("released")
@pytest.mark.parametrize(
    "name", ["farmer", "truss", "infeasible", "b681c7c/depot", "b681c7c/limit", "b681c7c/whole"]
)
def test_the_pickles_beside_the_public_data(name):
    assert_checks_and_solves_again(*loaded(SHARED / "released", name))


@needs_public("released")
@pytest.mark.parametrize("name", ["farmer", "b681c7c/depot", "b681c7c/limit"])
def test_the_solution_files_beside_the_public_data(name, tmp_path):
    problem, _ = loaded(SHARED / "released", name)
    released = surface.leaves(read(SHARED / "released" / f"{name}.json"))
    assert released.keys() <= written(tmp_path, problem, vb.solve(problem)).keys()
