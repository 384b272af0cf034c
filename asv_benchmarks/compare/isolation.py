"""Run one solver in a process of its own, which is ended when the solver's time is up."""

import math
import multiprocessing
import os
import signal
import time
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from .solvers import PEERS, SOLVERS

# For what is not timed: starting up, building the model, compiling, and reading the solution.
PREPARATION_LIMIT = 600.0
# A solver is run up to three times, while it has used under three seconds. The median counts.
REPEATS, REPEAT_SECONDS = 3, 3.0
GRACE = 0.25
# Our untimed first solve stops after this many seconds, which leave out compiling.
WARM_UP = 3.0


class Run(NamedTuple):
    """With the status "time_limit", `seconds` is the limit: the solver needs more than that."""

    solver: str
    status: str
    seconds: float = math.nan
    objective: float = math.nan
    iterations: int = 0
    note: str = ""


def run_isolated(
    solver: str, problem: Any, tol: float, limit: float, best_of: int | None = None
) -> Run:
    """The fastest of `best_of` runs, or by default the median of a few."""
    # The server imports the libraries once, and never solves, so it is safe to fork.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs, solver, tol), daemon=True)
    process.start()
    theirs.close()
    runs: list[Run] = []
    try:
        ours.send(problem)
        while _needs_more(runs, best_of):
            runs.append(_one_run(ours, solver, limit))
            if runs[-1].status in ("time_limit", "error"):
                return runs[0]
    except (EOFError, ConnectionError):
        process.join(PREPARATION_LIMIT)
        return Run(solver, "error", note=f"the process ended with status {process.exitcode}")
    finally:
        process.kill()
        process.join()
        ours.close()
    return sorted(runs, key=lambda run: run.seconds)[0 if best_of else (len(runs) - 1) // 2]


def _needs_more(runs: list[Run], best_of: int | None) -> bool:
    if best_of:
        return len(runs) < best_of
    return len(runs) < REPEATS and sum(run.seconds for run in runs) < REPEAT_SECONDS


def _one_run(connection: Connection, solver: str, limit: float) -> Run:
    connection.send("run")
    if not connection.poll(PREPARATION_LIMIT):
        return Run(solver, "error", note=f"not ready to start after {PREPARATION_LIMIT:g} s")
    if isinstance(message := connection.recv(), Run):
        return message
    if not connection.poll(limit + GRACE):
        return Run(solver, "time_limit", limit)
    return connection.recv()


def _work(connection: Any, solver: str, tol: float) -> None:
    # Ctrl-C is for the parent, and standard output is for its table.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def clock() -> float:
        connection.send("started")
        return time.perf_counter()

    problem = connection.recv()
    try:
        if solver not in PEERS:
            # Compiles, or loads machine code.
            SOLVERS[solver](problem, tol, time.perf_counter, time_limit=WARM_UP)
        while connection.recv():
            answer = SOLVERS[solver](problem, tol, clock)
            run = Run(solver, answer.status, answer.seconds, answer.objective, answer.iterations)
            connection.send(run)
    except EOFError:
        return
    except Exception as error:
        connection.send(Run(solver, "error", note=f"{type(error).__name__}: {error}"))
        connection.recv()
