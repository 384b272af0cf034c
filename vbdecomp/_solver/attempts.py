"""The list of attempts at a problem, and the loop that goes through it until one settles it."""

from typing import NamedTuple

from .._base import tuning
from .._base.errors import InputError
from .._kernels.runtime.precision import EXTENDED
from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Status
from .algorithm import Measures
from .diagnosis import Diagnosis
from .monitor import Monitor, Progress
from .settings import Setup
from .workspace import Workspace


class Attempt(NamedTuple):
    """One run of Algorithm 1. `phase` is what the history calls its steps."""

    phase: str
    setup: Setup = Setup()
    is_warm: bool = False


ATTEMPTS = (
    Attempt("main", is_warm=True),
    Attempt("main"),
    # Twice the digits, at several times the cost, for Newton systems that doubles cannot solve.
    Attempt("extended", Setup(EXTENDED)),
    # This one fails on other problems than the first does.
    Attempt("retry", Setup(cautious=True)),
)


class Outcome(NamedTuple):
    """The best point of an attempt, and how the attempt ended: by `status`, or with `trouble`."""

    measures: Measures
    point: Point
    status: Status | None
    trouble: str

    @property
    def error(self) -> float:
        return self.measures.lenient_error

    @property
    def has_converged(self) -> bool:
        """Rounding may still keep such a point from being optimal."""
        return self.status == Status.optimal

    @property
    def seems_solvable(self) -> bool:
        residuals = self.measures.residuals
        return max(residuals.primal, residuals.dual, residuals.gap) <= tuning.USABLE_ERROR


def best_outcome(
    problem: Problem, progress: Progress, diagnosis: Diagnosis, workspace: Workspace, given: Setup
) -> Outcome:
    """Make attempts until there is an optimum, a proof that there is none, or a limit.

    `given` has the start, if there is one, and the margin.
    """
    tol, goal = progress.settings.tol, max(progress.settings.tol, tuning.FINEST_RETRIED)
    best: Outcome | None = None
    for attempt, setup in _possible(progress, workspace, given):
        try:
            outcome = _make(attempt, setup, problem, progress, diagnosis)
        except InputError:
            if best is None:
                raise
            continue  # It does not fit in memory.
        is_solved = outcome.has_converged and outcome.error <= tol
        if attempt.is_warm and not (is_solved or progress.limit()):
            progress.log.line(f"Starting cold, as {outcome.trouble or 'that fell short'}.")
            continue
        # More digits or other scales cannot help a later attempt that converged.
        is_final = best is not None and outcome.has_converged and outcome.error < best.error
        best = outcome if best is None or outcome.error < best.error else best
        is_halted = best.status == Status.inaccurate
        if best.error <= goal or is_final or is_halted or diagnosis.status or progress.limit():
            break
        workspace.release()  # What follows needs the memory.
        if not best.seems_solvable:
            diagnosis.investigate()
        if diagnosis.status or progress.limit():
            break
    assert best is not None
    if best.error <= tol:
        diagnosis.examine_unlikely()
    elif best.error > goal and best.measures.uncertainty > tuning.USABLE_ERROR and not is_halted:
        diagnosis.investigate()
    return best


def _possible(
    progress: Progress, workspace: Workspace, given: Setup
) -> list[tuple[Attempt, Setup]]:
    """The attempts that the step rule can make, each with its whole set-up."""
    is_kept = workspace.keeps_system or given.start is not None
    setups = (
        attempt.setup._replace(
            start=given.start if attempt.is_warm else None,
            workspace=workspace if is_kept and attempt.phase == "main" else None,
            margin=given.margin,
        )
        for attempt in ATTEMPTS
    )
    return [
        (attempt, setup)
        for attempt, setup in zip(ATTEMPTS, setups, strict=True)
        if progress.settings.rule._accepts(setup) and attempt.is_warm == (setup.start is not None)
    ]


def _make(
    attempt: Attempt, setup: Setup, problem: Problem, progress: Progress, diagnosis: Diagnosis
) -> Outcome:
    # A warm start gives up long before its iterates could grow into a certificate.
    inspect = (lambda *_: None) if attempt.is_warm else diagnosis.watch_anew()
    monitor = Monitor(problem, progress, attempt.phase, inspect)
    monitor.follow(progress.settings, setup)
    if setup.workspace and not monitor.ended_in_order:
        setup.workspace.release()
    return Outcome(monitor.best, monitor.best_point(), monitor.status, monitor.trouble)
