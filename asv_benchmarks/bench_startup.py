"""A new process that solves a tiny problem, with and without cached machine code."""

import os
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

from tests.support.files import write_sdpa, write_smps


def python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


class Import:
    number, repeat, rounds = 1, 5, 1

    def timeraw_import(self):
        return "import vbdecomp"


class _Command:
    params, param_names = (("diagonal", "semidefinite"),), ("cone",)
    number, rounds, warmup_time = 1, 1, 0

    def setup(self, cone):
        self.folder = tempfile.TemporaryDirectory()
        folder = Path(self.folder.name)
        if cone == "diagonal":
            path = write_smps(folder, "SCENARIOS", products=3, outcomes=3)
        else:
            path = write_sdpa(folder / "tiny.dat-s", blocks=2, order=3)
        self.command = ("-m", "vbdecomp", "solve", str(path))

    def teardown(self, cone):
        self.folder.cleanup()


class Cold(_Command):
    repeat = 1

    def time_command(self, cone):
        python(*self.command, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=self.folder.name))


class Warm(_Command):
    repeat = 5

    def setup(self, cone):
        super().setup(cone)
        python(*self.command)

    def time_command(self, cone):
        python(*self.command)

    def track_ratio_to_imports(self, cone):
        """The command's time over that of importing Numba and SciPy."""
        ours, imports = (
            min(timeit.repeat(lambda words=words: python(*words), number=1, repeat=3))
            for words in (self.command, ("-c", "import numba, scipy"))
        )
        return ours / imports

    track_ratio_to_imports.unit = "ratio"
