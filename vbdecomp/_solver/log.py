"""What a solve prints. Everything goes to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from .._kernels.runtime.compiler import caches_machine_code
from .._model.result import Iteration
from .algorithm import Measures

HEADER = (
    f"{'iter':>6} {'objective':>16} {'bound':>16} {'primal':>8} {'dual':>8} {'gap':>8} "
    f"{'mu':>8} {'theta':>6} {'seconds':>8}"
)
PHASES = {
    "main": "Back to the problem itself.",
    "extended": "Trying again, with twice as many digits.",
    "feasibility": "Looking for any feasible point, without the costs.",
    "ray": "Looking for a direction in which the objective improves without end.",
}
# The phases that solve the user's own problem.
SOLVING = ("main", "extended")
# Rules that take thousands of steps are logged at intervals after this many.
EVERY_STEP_UNTIL = 200
INTERVAL = 1.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def shortfall(measures: Measures) -> str:
    """A clause on the test that keeps a point from being optimal."""
    if measures.error < measures.lenient_error:
        return f"rounding alone could cause an error of {measures.lenient_error:.1e}"
    return f"{measures.obstacle} is {measures.error:.1e}"


class Log:
    """The table of iterations."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._last_shown: float | None = None
        self._phase = "main"

    def line(self, text: str) -> None:
        if self._enabled:
            say(text)

    def iteration(self, record: Iteration) -> None:
        if not self._enabled:
            return
        if record.phase != self._phase:
            self._phase, self._last_shown = record.phase, None
            say(PHASES[record.phase])
        if self._last_shown is None:
            say(HEADER)
        elif record.iteration > EVERY_STEP_UNTIL and record.seconds < self._last_shown + INTERVAL:
            return
        self._last_shown = record.seconds
        say(
            f"{record.iteration:6d} {record.objective:16.8e} {record.bound:16.8e} "
            f"{record.primal_residual:8.1e} {record.dual_residual:8.1e} {record.gap:8.1e} "
            f"{record.mu:8.1e} {record.theta:6.3f} {record.seconds:8.2f}"
        )


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("vbdecomp")
        if ours and not _CompileNotice.given:
            _CompileNotice.given = True
            when = "This happens once: the machine code is kept for later runs."
            if not caches_machine_code():
                when = "To do it only once, set NUMBA_CACHE_DIR to a folder that can be written."
            say(f"Compiling kernels for this machine, for up to a minute. {when}")

    def on_end(self, ended: Any) -> None:
        """The notice needs no ending."""


@contextmanager
def compile_notice(verbose: bool) -> Iterator[None]:
    """Explain the wait, if there is one, to whoever reads the log or sits at a terminal."""
    if verbose or (sys.stderr is not None and sys.stderr.isatty()):
        with event.install_listener("numba:compile", _CompileNotice()):
            yield
    else:
        yield
