"""Start MPI ranks on this machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.paths import ROOT


def start(ranks: int, *arguments: object, **environment: str) -> subprocess.Popen:
    """Run Python with these arguments on every rank. The mpich wheel puts mpiexec beside it."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    launcher = shutil.which("mpiexec", path=folders)
    if launcher is None:
        raise FileNotFoundError("mpiexec is missing: pip install mpi4py mpich")
    # -P keeps the checkout's vbdecomp from hiding the one that asv has installed.
    command = [launcher, "-n", str(ranks), sys.executable, "-P", *map(str, arguments)]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, env=os.environ | environment, **streams)


def finish(job: subprocess.Popen, timeout: float = 400) -> tuple[int, str, str]:
    """The exit status and both streams. The time allows for compiling the kernels."""
    try:
        out, err = job.communicate(timeout=timeout)
    except BaseException:
        job.terminate()  # mpiexec passes this on to its ranks
        job.communicate()
        raise
    return job.returncode, out, err


def start_module(ranks: int, module: str, *arguments: object) -> subprocess.Popen:
    """Run a module of this checkout. A rank that raises aborts the others."""
    code = (
        f"import sys, runpy; sys.path.append({str(ROOT)!r}); "
        f"runpy.run_module({module!r}, run_name='__main__')"
    )
    return start(ranks, "-m", "mpi4py", "-c", code, *arguments)
