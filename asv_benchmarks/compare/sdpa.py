"""The `sdpa` program on a file in its sparse format."""

import ctypes
import gzip
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from tests.support.extensive import Answer, Clock

from .highs import CORES

STATUS = {"pdOPT": "optimal"} | dict.fromkeys(("pdFEAS", "pFEAS", "dFEAS", "noINFO"), "inaccurate")
# Its defaults, in the order of param.sdpa, except that it does not print the solution.
PARAMETERS = "100 {tol:e} 1e2 2 -1e5 1e5 0.1 0.2 0.9 {tol:e} NOPRINT NOPRINT NOPRINT %+10.16e"
PR_SET_PDEATHSIG = 1


def has_sdpa() -> bool:
    return shutil.which("sdpa") is not None


def _end_with_parent() -> None:
    """The process that runs a peer is killed at the limit, and SDPA must not outlive it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def sdpa_solve(path: Path, tol: float = 1e-8, clock: Clock = time.perf_counter) -> Answer:
    """The seconds are SDPA's own, without reading. Its tolerance is ten times `tol`."""
    text = path.read_bytes()
    # Files without names, so that a run that is killed leaves none behind.
    with TemporaryFile() as data, TemporaryFile("w") as parameters:
        data.write(gzip.decompress(text) if path.suffix == ".gz" else text)
        print(*PARAMETERS.format(tol=10 * tol).split(), sep="\n", file=parameters)
        command = ["sdpa", "-o", "/dev/null", "-numThreads", str(CORES)]
        for flag, file in ("-ds", data), ("-p", parameters):
            file.seek(0)
            command += [flag, f"/dev/fd/{file.fileno()}"]
        files = data.fileno(), parameters.fileno()
        clock()
        log = subprocess.check_output(
            command, text=True, pass_fds=files, preexec_fn=_end_with_parent
        )

    def field(name: str) -> str:
        if not (found := re.search(rf"{name}\s*=\s*(\S+)", log)):
            raise RuntimeError(f"SDPA reported no {name}: {log[-200:].strip()}")
        return found[1]

    status = STATUS.get(field("phase.value"), "numerical_error")
    seconds = float(field("total time")) - float(field("read time"))
    return Answer(
        status, float(field("objValPrimal")), np.zeros(0), seconds, int(field("Iteration"))
    )
