"""Reduce a problem, solve what is left, and carry the answer back into a `Result`."""

import math
from typing import NamedTuple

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
    zero_point,
)
from .._model.problem import Problem
from .._model.result import Certificate, Residuals, Result, Status, Structure, Timings
from .._proofs.constraint_map import ConstraintMap
from .._proofs.findings import Proof, verified
from .._proofs.residue import without_residue
from .._proofs.stationarity import Stationarity
from .._proofs.violations import violations
from .._reductions import Chain, Request, reduce
from .._reductions.finder import Search
from .algorithm import Measures
from .attempts import Outcome, best_outcome
from .diagnosis import Diagnosis
from .footprint import require_room
from .log import compile_notice
from .monitor import UNMEASURED, Progress
from .settings import Settings, Setup
from .starts import point_of
from .workspace import Workspace

# Residuals are themselves rounded, so a smaller tolerance cannot be confirmed.
ROUNDING = float(np.finfo(float).eps)
NOT_CARRIED = "That answer does not hold for the problem as written, so it is solved again."
NOT_SOLVED = "The scenarios gave no answer, so the problem is solved as one stage."
# Further from an optimum, a point says too little of where that is to bound its own error.
LARGEST_QUOTED_ERROR = 1e-3


class Answer(NamedTuple):
    """What a solve found, in terms of the problem as written."""

    status: Status
    message: str
    measures: Measures
    point: Point
    certificate: Certificate | None
    structure: Structure | None

    def has_failed(self, tol: float) -> bool:
        is_short = self.measures.lenient_error > max(tol, tuning.FINEST_RETRIED)
        return is_short and self.status in (Status.inaccurate, Status.numerical_error)

    def is_better_than(self, other: "Answer") -> bool:
        return bool(self.certificate) or self.measures.lenient_error < other.measures.lenient_error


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
            result = _solved(problem, progress, search, workspace, start)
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
    problem: Problem,
    progress: Progress,
    search: Search | None,
    workspace: Workspace,
    start: Result | None,
) -> Result:
    status, message, measures, point, certificate, structure = _best_answer(
        problem, progress, search, workspace, start
    )
    setup = progress.setup_seconds or 0.0
    iterating = progress.seconds - setup
    return Result(
        status=status,
        message=message,
        objective=measures.objective,
        bound=measures.bound,
        first_stage=point[0].values[0],
        second_stage=second_values(problem, point),
        iterations=len(progress.history),
        history=tuple(progress.history),
        first_duals=first_duals(problem, point),
        second_duals=second_duals(problem, point),
        scenario_costs=scenario_costs(problem, point),
        residuals=measures.residuals,
        timings=Timings(setup, iterating, progress.seconds),
        certificate=certificate,
        expectation_duals=expectation_duals(problem, point),
        _structure=structure,
    )


def _best_answer(
    problem: Problem,
    progress: Progress,
    search: Search | None,
    workspace: Workspace,
    start: Result | None,
) -> Answer:
    """With all reductions. If that fails, without the scenarios that were found, or without any."""
    settings = progress.settings
    _, presolves, is_adaptive = settings.rule._liberties
    nothing = Request(progress.seam, settings.tol, settings.threads)
    whole = nothing._replace(presolves=settings.presolve and presolves, is_adaptive=is_adaptive)
    chain, request, best = workspace.new_chain(problem), whole._replace(search=search), None
    while True:
        with progress.until_time_is_up():
            reduce(chain, request)
        for note in chain.notes:
            progress.log.line(note)
        may_join = is_adaptive and chain.structure is not None
        try:
            answer = _answer(chain, progress, workspace, start)
        except InputError:  # It does not fit in memory.
            if best is not None:
                return best
            if not may_join:
                raise
            progress.log.line(NOT_SOLVED)
        else:
            if answer and (best is None or answer.is_better_than(best)):
                best = answer
            if best and answer and not (may_join and best.has_failed(settings.tol)):
                return best
            progress.log.line(NOT_SOLVED if answer else NOT_CARRIED)
        chain, request = Chain(problem), whole if may_join else nothing
        workspace.release()


def _answer(
    chain: Chain, progress: Progress, workspace: Workspace, start: Result | None
) -> Answer | None:
    """Solve the chain's problem. None if a claim about it does not hold for the one as written."""
    written, tol = chain.written, progress.settings.tol
    require_room(chain.problem, progress.seam)
    diagnosis = Diagnosis(chain.problem, progress)
    earlier = None if start is None else chain.forward(point_of(written, start))
    given = Setup(start=earlier, margin=chain.margin)
    outcome = best_outcome(chain.problem, progress, diagnosis, workspace, given)
    if proof := diagnosis.proof():
        point = outcome.point if proof.status == Status.infeasible else diagnosis.feasible_point()
        answer = _proved(chain, proof, outcome.measures, point, progress.seam)
        # Even without reductions, scaling a marginal proof may round it so that it fails.
        if answer or chain.reductions:
            return answer
    limit = _limit(outcome, progress)
    if outcome.measures is UNMEASURED and limit == Status.time_limit:
        no_bound = UNMEASURED._replace(objective=written.offset, bound=-written._sign * math.inf)
        outcome = outcome._replace(measures=no_bound, point=zero_point(written))
    else:
        outcome = outcome._replace(point=chain.back(outcome.point))
    status = (None if proof else diagnosis.status) or _status(limit, outcome.measures, tol)
    measures = outcome.measures
    if status in (Status.optimal, Status.inaccurate) and not chain.keeps_residuals:
        system = ConstraintMap(written, progress.seam)
        x, *duals = system.flatten(outcome.point)
        primal, _, beside_sides = violations(system, x, tol)
        dual = Stationarity.at(system, x, *duals).relative()
        if not max(primal, dual, beside_sides) <= max(tol, outcome.error):
            return None
        measures = measures._replace(residuals=Residuals(primal, dual, measures.residuals.gap))
    message = _message(status, outcome, tol)
    message += "" if status == Status.optimal else diagnosis.remark()
    return Answer(status, message, measures, outcome.point, None, chain.structure)


def _proved(
    chain: Chain, proof: Proof, measures: Measures, point: Point, seam: Seam
) -> Answer | None:
    system = ConstraintMap(chain.written, seam)
    proof = proof._replace(point=chain.back(proof.point, is_proof=True))
    finding = verified(system, proof)
    if finding is None and (cleaned := without_residue(chain.written, seam))[1]:
        finding = verified(ConstraintMap(cleaned[0], seam), proof)
    if finding is None:
        return None
    value = system.sign * (math.inf if proof.status == Status.infeasible else -math.inf)
    measures, point = measures._replace(objective=value, bound=value), chain.back(point)
    if proof.status == Status.unbounded:
        x = system.flatten(point)[0]
        point = system.point(x, np.zeros(system.height), np.zeros(system.width))
        residual = violations(system, x)[0]
        measures = measures._replace(residuals=Residuals(residual, math.inf, math.inf))
    return Answer(
        proof.status, finding.message, measures, point, finding.certificate, chain.structure
    )


def _limit(outcome: Outcome, progress: Progress) -> Status | None:
    """The status of whatever cut the work short."""
    is_own = outcome.status in (Status.inaccurate, Status.iteration_limit, Status.time_limit)
    return progress.limit() or (outcome.status if is_own else None)


def _status(limit: Status | None, best: Measures, tol: float) -> Status:
    if best.lenient_error <= tol:
        return Status.optimal if tol >= ROUNDING else Status.inaccurate
    is_usable = best.uncertainty <= tuning.USABLE_ERROR
    return limit or (Status.inaccurate if is_usable else Status.numerical_error)


def _message(status: Status, outcome: Outcome, tol: float) -> str:
    best = outcome.measures
    reached = f"the best point has a relative error of {best.uncertainty:.1e} or less"
    has_stalled = status == Status.numerical_error and not outcome.has_converged
    if has_stalled or best.uncertainty > LARGEST_QUOTED_ERROR:
        reached = "the best point may be far from an optimum"
    if best.uncertainty == math.inf:
        reached = "no usable point was reached"
    trouble = outcome.trouble or "the iterates grew without end"
    if best.lenient_error <= tol:
        trouble = "double precision cannot confirm so small an error"
    elif outcome.has_converged:
        trouble = "the solution's terms cancel in more digits than double precision can spare"
    return {
        Status.optimal: f"Optimal: the residuals and the gap are within {tol:g}.{best.caveat}",
        Status.inaccurate: f"Stopped short of tol={tol:g} because {trouble}; {reached}, "
        "so use it if that is enough, or ask for a larger tol.",
        Status.numerical_error: f"Failed because {trouble}; {reached}, so look for extreme "
        "coefficients, or try another barrier.",
        Status.iteration_limit: f"Reached the iteration limit; {reached}, so raise max_iterations.",
        Status.time_limit: f"Reached the time limit; {reached}, so raise time_limit.",
        Status.interrupted: f"Interrupted; {reached}.",
    }[status]
