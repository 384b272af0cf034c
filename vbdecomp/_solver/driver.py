"""Solve with checked settings, and put what was found into a `Result`."""

import math

import numpy as np

from .._base import tuning
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.point import (
    Point,
    expectation_duals,
    first_duals,
    scenario_costs,
    second_duals,
    second_values,
)
from .._model.problem import Problem
from .._model.result import Residuals, Result, Status, Timings
from .._reductions.finder import Search
from .algorithm import Measures
from .attempts import best_outcome
from .decomposed import solved_by_scenarios
from .diagnosis import Diagnosis
from .footprint import require_room
from .log import compile_notice
from .monitor import UNMEASURED, Monitor, Progress
from .settings import Settings
from .starts import point_of
from .workspace import Workspace

# Residuals are themselves rounded, so a smaller tolerance cannot be confirmed.
ROUNDING = float(np.finfo(float).eps)


def run(
    problem: Problem,
    settings: Settings,
    seam: Seam,
    search: Search | None = None,
    workspace: Workspace | None = None,
    start: Result | None = None,
) -> Result:
    """`problem` holds this process's scenarios. The settings are checked, and `start` fits."""
    progress, workspace = Progress(settings, seam), workspace or Workspace(keeps_system=False)
    if settings.verbose:
        progress.log.line(repr(problem) + (f" on rank 0 of {seam.size}" if seam.size > 1 else ""))
    notice = compile_notice(settings.verbose and seam.rank == 0)
    try:
        # Overflow and NaN are how a breakdown shows; the path looks for them itself.
        with notice, progress.catching_ctrl_c(), np.errstate(all="ignore"):
            if search is None:
                result = _solved(
                    problem, progress, workspace, point_of(problem, start) if start else None
                )
            else:
                result = solved_by_scenarios(problem, search, progress, workspace, start, _solved)
    except MemoryError as error:
        reason = f" ({error})" if str(error) else ""
    else:
        progress.log.line(result.message)
        return result
    # Raised out here, so that no traceback keeps the solver's arrays alive.
    raise InputError(
        f"problem: there is not enough memory to solve it{reason}; use fewer or smaller scenarios"
    )


def _solved(
    problem: Problem, progress: Progress, workspace: Workspace, start: Point | None
) -> Result:
    require_room(problem, progress.seam)
    settings, diagnosis = progress.settings, Diagnosis(problem, progress)
    started = progress.seconds
    (monitor, point), limit, setup = best_outcome(problem, progress, diagnosis, workspace, start)
    iterating, best = progress.seconds - started - setup, monitor.best
    if best is UNMEASURED and limit == Status.time_limit:
        no_bound = -math.inf if problem.sense == "min" else math.inf
        best = best._replace(objective=problem.offset, bound=no_bound)
    finding = diagnosis.finding()
    if finding is None:
        status = diagnosis.status or _status(limit, best, settings.tol)
        message = _message(status, best, settings.tol, monitor)
        message += "" if status == Status.optimal else diagnosis.remark()
    else:
        status, message = finding.status, finding.message
        value = math.inf if (status == Status.infeasible) == (problem.sense == "min") else -math.inf
        best = best._replace(objective=value, bound=value)
        if status == Status.unbounded:
            point, residual = diagnosis.feasible_point()
            best = best._replace(residuals=Residuals(residual, math.inf, math.inf))
    return Result(
        status=status,
        message=message,
        objective=best.objective,
        bound=best.bound,
        first_stage=point.first.values,
        second_stage=second_values(problem, point),
        iterations=len(progress.history),
        history=tuple(progress.history),
        first_duals=first_duals(problem, point),
        second_duals=second_duals(problem, point),
        scenario_costs=scenario_costs(problem, point),
        residuals=best.residuals,
        timings=Timings(setup, iterating, progress.seconds),
        certificate=finding.certificate if finding else None,
        expectation_duals=expectation_duals(problem, point),
    )


def _status(limit: Status | None, best: Measures, tol: float) -> Status:
    if best.lenient_error <= tol:
        return Status.optimal if tol >= ROUNDING else Status.inaccurate
    is_usable = best.uncertainty <= tuning.USABLE_ERROR
    return limit or (Status.inaccurate if is_usable else Status.numerical_error)


def _message(status: Status, best: Measures, tol: float, monitor: Monitor) -> str:
    reached = f"the best point has a relative error of {best.uncertainty:.1e} or less"
    has_stalled = status == Status.numerical_error and monitor.status != Status.optimal
    if has_stalled or best.uncertainty > tuning.LARGEST_QUOTED_ERROR:
        reached = "the best point may be far from an optimum"
    if best.uncertainty == math.inf:
        reached = "no usable point was reached"
    trouble = monitor.trouble or "the iterates grew without end"
    if best.lenient_error <= tol:
        trouble = "double precision cannot confirm so small an error"
    elif monitor.status == Status.optimal:
        trouble = "the solution's terms cancel in more digits than double precision can spare"
    return {
        Status.optimal: f"Optimal: the residuals and the gap are within {tol:g}.",
        Status.inaccurate: f"Stopped short of tol={tol:g} because {trouble}; {reached}, "
        "so use it if that is enough, or ask for a larger tol.",
        Status.numerical_error: f"Failed because {trouble}; {reached}, so look for extreme "
        "coefficients, or try another barrier.",
        Status.iteration_limit: f"Reached the iteration limit; {reached}, so raise max_iterations.",
        Status.time_limit: f"Reached the time limit; {reached}, so raise time_limit.",
        Status.interrupted: f"Interrupted; {reached}.",
    }[status]
