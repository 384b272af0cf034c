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
from .log import shortfall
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
    Attempt("extended", Setup(EXTENDED), is_warm=True),
    Attempt("extended", Setup(EXTENDED)),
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
    def is_halted(self) -> bool:
        """Whether it ended where the user told the step rule to."""
        return self.status == Status.inaccurate

    @property
    def ending(self) -> str:
        """A clause on why it ended short of the tolerance."""
        if self.has_converged:
            return "the solution's terms cancel in more digits than double precision can spare"
        return self.trouble or "the steps did not come to an end"

    @property
    def seems_solvable(self) -> bool:
        residuals = self.measures.residuals
        return max(residuals.primal, residuals.dual, residuals.gap) <= tuning.USABLE_ERROR

    @property
    def may_be_resumed(self) -> bool:
        """Among nearly dependent rows or columns, a point that seems near an optimum may be a trap
        that further steps do not leave."""
        return self.seems_solvable and min(self.measures.angles) >= tuning.NARROW_ANGLE


def best_outcome(
    problem: Problem, progress: Progress, diagnosis: Diagnosis, workspace: Workspace, given: Setup
) -> Outcome:
    """Make attempts until there is an optimum, a proof that there is none, or a limit.

    `given` has the start, if there is one, and the margin.
    """
    tol, goal = progress.settings.tol, max(progress.settings.tol, tuning.FINEST_RETRIED)
    best: Outcome | None = None
    is_kept = workspace.keeps_system or given.start is not None
    for attempt in ATTEMPTS:
        start = given.start if best is None else best.point if best.may_be_resumed else None
        setup = attempt.setup._replace(
            start=start if attempt.is_warm else None,
            workspace=workspace if is_kept and best is None else None,
            margin=given.margin,
        )
        if (attempt.is_warm and start is None) or not progress.settings.rule._accepts(setup):
            continue
        try:
            outcome = _make(attempt, setup, problem, progress, diagnosis)
        except InputError:
            if best is None:
                raise
            continue  # It does not fit in memory.
        is_solved = outcome.has_converged and outcome.error <= tol
        if setup.start is given.start is not None and not (is_solved or progress.limit()):
            progress.log.line(f"Starting cold, as {outcome.trouble or 'that fell short'}.")
            continue
        # An attempt that converged with more digits cannot be bettered.
        is_final = best is not None and outcome.has_converged and outcome.error < best.error
        best = outcome if best is None or outcome.error < best.error else best
        if best.error <= goal or is_final or best.is_halted or diagnosis.status or progress.limit():
            break
        progress.log.line(f"That attempt ended as {outcome.ending}: {shortfall(outcome.measures)}.")
        workspace.release()  # What follows needs the memory.
        if not best.seems_solvable:
            diagnosis.investigate()
        if diagnosis.status or progress.limit():
            break
    assert best is not None
    if best.error <= tol:
        diagnosis.examine_unlikely()
    elif (
        best.error > goal and best.measures.uncertainty > tuning.USABLE_ERROR and not best.is_halted
    ):
        diagnosis.insist()
    return best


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
