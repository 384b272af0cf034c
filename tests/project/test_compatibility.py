"""Programs, pickles and solution files that were written for release 0.1.0 keep working."""

import json
import pickle

import numpy as np
import pytest

import vbdecomp as vb
from tests.paths import SHARED
from tests.project.released import surface
from tests.project.released.models import MODELS, analyses
from tests.project.released.record import DATA
from tests.support.markers import needs_public
from tests.support.small_files import numbers

every_model = pytest.mark.parametrize("name", MODELS)


def loaded(name, folder=DATA):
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
            assert_whole(getattr(old, name), value, f"{path}.{name}")


def assert_checks_and_solves_again(problem, result):
    assert vb.check(problem, result)
    again = vb.solve(problem)
    assert again.status == result.status
    assert again.objective == pytest.approx(result.objective, rel=1e-7)
    assert vb.check(problem, again)


def test_every_name_parameter_and_attribute_is_kept():
    assert_keeps(read(DATA / "python.json"), surface.python_surface())


def test_every_command_flag_and_json_key_is_kept():
    assert_keeps(read(DATA / "command.json"), surface.command_surface())


@every_model
def test_a_pickle_loads_whole(name):
    (problem, result), fresh = loaded(name), MODELS[name]()
    assert_whole(problem, fresh, "problem")
    assert_whole(result, vb.solve(fresh), "result")
    assert numbers(problem) == numbers(fresh)
    assert repr(problem) == repr(fresh)


@every_model
def test_a_pickle_passes_check_and_solves_again(name):
    assert_checks_and_solves_again(*loaded(name))


@every_model
def test_a_pickle_goes_through_the_analyses(name):
    expected = read(DATA / "analyses.json")[name]
    assert analyses(*loaded(name)) == {
        key: (status, pytest.approx(value, rel=1e-6)) for key, (status, value) in expected.items()
    }


def test_a_pickle_of_the_primal_form_gives_its_matrices():
    problem, result = loaded("primal_form")
    first, second = problem.matrices(result)
    assert np.trace(first) == pytest.approx(1)
    assert first[0, 0] + np.trace(second, axis1=1, axis2=2) == pytest.approx([2, 3, 5])


@every_model
def test_the_solution_file_keeps_every_key(name, tmp_path):
    problem, result = loaded(name)
    released = surface.leaves(read(DATA / f"{name}.solution.json"))
    assert_keeps(released, written(tmp_path, problem, result))
    assert released.keys() <= written(tmp_path, problem, vb.solve(problem)).keys()


@needs_public("released")
@pytest.mark.parametrize("name", ["farmer", "truss", "infeasible"])
def test_the_pickles_beside_the_public_data(name):
    assert_checks_and_solves_again(*loaded(name, SHARED / "released"))


@needs_public("released")
def test_the_solution_file_beside_the_public_data(tmp_path):
    problem, _ = loaded("farmer", SHARED / "released")
    released = surface.leaves(read(SHARED / "released" / "farmer.json"))
    assert released.keys() <= written(tmp_path, problem, vb.solve(problem)).keys()
