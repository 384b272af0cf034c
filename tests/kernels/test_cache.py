"""Cached machine code is never stale or wrong, and a bad cache costs only time."""

import shutil
from pathlib import Path

import pytest

from tests.support.processes import python
from vbdecomp._kernels.runtime import compiler, fingerprint

FILES = {
    "__init__": "",
    "units": "DOZEN = 12\n",
    "limits": "from . import units\nMOST = units.DOZEN\n",
    "offsets": "SHIFT = 100\n",
    "unrelated": "OTHER = 1\n",
    "callee": "from .compiler import helper\nfrom .limits import (\n    MOST,\n)\n"
    "@helper\ndef value():\n    return MOST + 1000\n",
    "caller": "import tiny.offsets as offsets\n"
    "from .callee import value\nfrom .compiler import compiled\n"
    "@compiled\ndef run(x):\n    return x + value() + offsets.SHIFT\n",
}
BOTH_SIGNATURES = "print(run(1), run(0.5), len(run.stats.cache_hits))"


@pytest.fixture
def install(tmp_path):
    """The compile policy in a package of its own, with a kernel that draws on other files."""
    package = tmp_path / "tiny"
    package.mkdir()
    for name in ("compiler.py", "cache.py", "fingerprint.py"):
        shutil.copy(Path(compiler.__file__).with_name(name), package)
    for name, text in FILES.items():
        (package / f"{name}.py").write_text(text)
    return package


def output(package, code="print(run(0), len(run.stats.cache_hits))", **environment):
    defaults = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(package.parent / "cache")}
    code = f"from tiny.caller import run\n{code}"
    return python(code, package.parent, PYTHONDONTWRITEBYTECODE="1", **defaults | environment)


def test_an_upgrade_runs_no_stale_machine_code(install):
    assert output(install) == "1112 0"
    for name, old, new, expected in [
        ("unrelated", "1", "2", "1112 1"),
        ("callee", "1000", "2000", "2112 0"),
        ("units", "12", "13", "2113 0"),
        ("offsets", "100", "200", "2213 0"),
    ]:
        (install / f"{name}.py").write_text(FILES[name].replace(old, new))
        assert output(install) == expected


def test_the_kernels_fingerprints_cover_their_constants(monkeypatch):
    def edited(module, original=fingerprint._source):
        source = original(module)
        return (
            source._replace(digest=b"") if module == "vbdecomp._kernels.cones.targets" else source
        )

    modules = ["vbdecomp._kernels.cones.diagonal", "vbdecomp._kernels.sparse.ordering"]
    before = [fingerprint.fingerprint(module) for module in modules]
    monkeypatch.setattr(fingerprint, "_source", edited)
    after = [fingerprint.fingerprint.__wrapped__(module) for module in modules]
    assert after[0] != before[0] and after[1] == before[1]


def test_a_process_that_saves_in_the_midst_of_another_mixes_nothing_up(install):
    # Whenever this process is about to put a file in place, another runs from start to end.
    race = """
import os, subprocess, sys
def replace(*paths, original=os.replace):
    subprocess.run([sys.executable, "-c", "from tiny.caller import run; run(0.5)"], check=True)
    original(*paths)
os.replace = replace
run(1)
"""
    output(install, race)
    assert output(install, BOTH_SIGNATURES) == "1113 1112.5 2"


def flipped(content):
    middle = content.index(b"ELF") + 100 if b"ELF" in content else len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_damaged_files_are_compiled_again_and_mended(install):
    output(install, BOTH_SIGNATURES)
    files = list(install.rglob("*.nbc"))
    one, other = (file.read_bytes() for file in files)
    for contents in [(b"", other[:-9]), (flipped(one), bytes(len(other))), (other, one)]:
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        assert output(install, BOTH_SIGNATURES) == "1113 1112.5 0"
    assert output(install, BOTH_SIGNATURES) == "1113 1112.5 2"


def test_a_cache_that_fails_while_running_gives_one_warning(install):
    code = """
import shutil, warnings
shutil.rmtree(run.stats.cache_path)
run.stats.cache_path.touch()
with warnings.catch_warnings(record=True, action="always") as caught:
    print(run(1), run(0.5), ["NUMBA_CACHE_DIR" in str(item.message) for item in caught])
"""
    assert output(install, code) == "1113 1112.5 [True]"


def test_unoptimised_code_is_kept_apart(install):
    assert output(install, NUMBA_OPT="0") == "1112 0"
    assert output(install) == "1112 0"


def test_a_read_only_install(install, tmp_path):
    # A file in the place of a folder stops even root from writing there.
    (install / "__pycache__").touch()
    assert output(install, XDG_CACHE_HOME=str(install / "__pycache__")) == "1112 0"
    assert output(install) == "1112 0"
    assert list((tmp_path / "cache").rglob("*.nbc"))
