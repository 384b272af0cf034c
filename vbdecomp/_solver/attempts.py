"""Try the user's step rule, then those that it falls back on, and keep the best outcome."""

from dataclasses import replace
from typing import NamedTuple

from .._base import tuning
from .._base.errors import InputError
from .._model.point import Point
from .._model.problem import Problem
from .._model.result import Status
from .diagnosis import Diagnosis
from .monitor import Inspection, Monitor, Progress
from .settings import StepRule
from .workspace import Workspace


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


def best_outcome(
    problem: Problem,
    progress: Progress,
    diagnosis: Diagnosis,
    workspace: Workspace,
    start: Point | None,
) -> Outcome:
    """A warm start counts if it converges. If not, all goes on as if there had been none."""
    rule, tol = progress.settings.rule, progress.settings.tol
    if workspace.keeps_system or start is not None:
        rule = rule._keeping(workspace)
    warm = None
    if start is not None and (warm_rule := rule._starting_at(start)):
        warm = _attempt(problem, progress, warm_rule, lambda *_: None, workspace)
    if warm and warm.has_converged and warm.error <= tol:
        outcome = Outcome(warm, None, warm.monitor.setup_seconds)
    elif warm and (limit := progress.limit()):
        outcome = Outcome(warm, limit, warm.monitor.setup_seconds)
    else:
        if warm:
            progress.log.line(f"Starting cold, as {warm.monitor.trouble or 'that fell short'}.")
        outcome = _cold_outcome(problem, progress, rule, diagnosis, workspace)
        if warm and outcome.limit and warm.error < outcome.best.error > tol:
            outcome = outcome._replace(best=warm)
    if outcome.best.error <= tol:
        diagnosis.examine_unlikely()
    return outcome


def _cold_outcome(
    problem: Problem, progress: Progress, rule: StepRule, diagnosis: Diagnosis, workspace: Workspace
) -> Outcome:
    best = first = _attempt(problem, progress, rule, diagnosis.watch_anew(), workspace)
    limit = None if first.has_converged else first.monitor.status
    if first.error > progress.settings.tol and limit in (None, Status.iteration_limit):
        if not progress.limit():
            workspace.release()  # Other attempts need the memory.
        best = _after_falling_back(problem, progress, diagnosis, first)
        is_out_of_steps = best.monitor.status == Status.iteration_limit
        limit = progress.limit() or (Status.iteration_limit if is_out_of_steps else None)
    return Outcome(best, limit, first.monitor.setup_seconds)


def _attempt(
    problem: Problem,
    progress: Progress,
    rule: StepRule,
    inspect: Inspection,
    workspace: Workspace | None = None,
) -> Attempt:
    monitor = Monitor(problem, progress, rule._phase, inspect)
    monitor.follow(replace(progress.settings, rule=rule))
    if workspace and not monitor.ended_in_order:
        workspace.release()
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
            other = _attempt(problem, progress, rule, diagnosis.watch_anew())
        except InputError:  # It does not fit in memory.
            continue
        if other.error < best.error:
            best = other
            if best.has_converged:
                break
    if best.error > goal and best.monitor.best.uncertainty > tuning.USABLE_ERROR:
        diagnosis.investigate()
    return best
