"""A Numba that cannot build the kernels is named, from Python and on the command line."""

import os
import subprocess
import sys
import tomllib

import pytest

from tests.paths import ROOT
from vbdecomp._kernels.runtime import support

FARMER = "examples/farmer_smps"


def run(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )


def test_the_range_is_the_declared_one():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert "numba>={}.{},<{}.{}".format(*support.OLDEST, *support.FIRST_UNTESTED) in declared


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("numba.__version__ = '0.60.0'", "Numba 0.60.0 is not supported, as it is too old"),
        ("del numba.core.typeconv.Conversion", "lacks numba.core.typeconv.Conversion"),
    ],
)
def test_an_unsupported_numba(change, words, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"import numba\n{change}\n")
    last = run("-c", "import vbdecomp", PYTHONPATH=str(tmp_path)).stderr.splitlines()[-1]
    assert last.startswith("ImportError") and words in last and "pip install" in last
    command = run("-m", "vbdecomp", "solve", FARMER, PYTHONPATH=str(tmp_path))
    assert command.returncode == 2 and words in command.stderr
    assert len(command.stderr.splitlines()) == 1


def test_a_newer_numba_is_tried_with_a_warning():
    done = run("-c", "import numba; numba.__version__ = '1.0.0rc1'; import vbdecomp")
    assert done.returncode == 0 and "not tested with Numba 1.0.0rc1" in done.stderr


@pytest.mark.parametrize("command", ["solve", "value", "saa"])
def test_the_command_without_the_compiler(command):
    done = run("-m", "vbdecomp", command, FARMER, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2
    assert done.stderr.startswith("vbdecomp: error: NUMBA_DISABLE_JIT is set")


def test_python_without_the_compiler_can_read_but_not_solve():
    code = f"""
import vbdecomp as vb
farm = vb.read_smps({FARMER!r})
for action in (
    lambda: vb.solve(farm, step="long"),
    lambda: vb.evaluate(farm, [100, 100, 100]),
    lambda: vb.eta(farm, 1.0, [100, 100, 100]),
):
    try:
        action()
    except vb.InputError as error:
        print(str(error).split()[0])
"""
    done = run("-c", code, NUMBA_DISABLE_JIT="1")
    assert done.stdout.split() == ["NUMBA_DISABLE_JIT"] * 3, done.stderr
