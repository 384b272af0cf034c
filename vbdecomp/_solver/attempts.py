"""Try the user's step rule, then those that it falls back on, and keep the best outcome."""

from dataclasses import replace
from typing import NamedTuple

from .._base import tuning
from .._base.errors import InputError
from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Status
from .diagnosis import Diagnosis
from .monitor import Monitor, Progress
from .settings import StepRule


class Attempt(NamedTuple):
    monitor: Monitor
    point: Point

    @property
    def error(self) -> float:
        return self.monitor.best.lenient_error

    @property
    def has_converged(self) -> bool:
        """Rounding may still keep such a point from being optimal."""
        return self.monitor.status == Status.optimal

    @property
    def seems_solvable(self) -> bool:
        residuals = self.monitor.best.residuals
        return max(residuals.primal, residuals.dual, residuals.gap) <= tuning.USABLE_ERROR


class Outcome(NamedTuple):
    """`limit` is the status of whatever cut the work short."""

    best: Attempt
    limit: Status | None
    setup_seconds: float


def best_outcome(problem: Problem, progress: Progress, diagnosis: Diagnosis) -> Outcome:
    tol = progress.settings.tol
    best = first = _attempt(problem, progress, progress.settings.rule, diagnosis)
    limit = None if first.has_converged else first.monitor.status
    if first.error > tol and limit in (None, Status.iteration_limit):
        best = _after_falling_back(problem, progress, diagnosis, first)
        is_out_of_steps = best.monitor.status == Status.iteration_limit
        limit = progress.limit() or (Status.iteration_limit if is_out_of_steps else None)
    if best.error <= tol:
        diagnosis.examine_unlikely()
    return Outcome(best, limit, first.monitor.setup_seconds)


def _attempt(problem: Problem, progress: Progress, rule: StepRule, diagnosis: Diagnosis) -> Attempt:
    diagnosis.watch_anew()
    monitor = Monitor(problem, progress, rule._phase, diagnosis.inspect)
    monitor.follow(replace(progress.settings, rule=rule))
    return Attempt(monitor, monitor.best_point())


def _after_falling_back(
    problem: Problem, progress: Progress, diagnosis: Diagnosis, best: Attempt
) -> Attempt:
    """Go from rule to rule, until there is an optimum or a proof that there is none."""
    rule, goal = progress.settings.rule, max(progress.settings.tol, tuning.FINEST_RETRIED)
    while best.error > goal:
        if not best.seems_solvable:
            diagnosis.investigate()
        fallback = rule._fallback()
        if fallback is None or diagnosis.status or progress.limit():
            break
        rule = fallback
        try:
            other = _attempt(problem, progress, rule, diagnosis)
        except InputError:  # It does not fit in memory.
            continue
        if other.error < best.error:
            best = other
            if best.has_converged:
                break
    if best.error > goal and best.monitor.best.uncertainty > tuning.USABLE_ERROR:
        diagnosis.investigate()
    return best
