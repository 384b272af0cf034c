"""Check a result against its problem, without the solver."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array, Mask
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.checks import real_array
from .._model.problem import Problem
from .._model.quadratic import diagonal
from .._model.result import Certificate, Duals, Residuals, Result, Status
from .._model.shapes import ratio
from .constraint_map import ConstraintMap, Part
from .evidence import (
    Evidence,
    farkas_evidence,
    ray_evidence,
    row_terms,
    side_terms,
    with_valid_row_signs,
    with_valid_signs,
)
from .residue import without_residue
from .tolerances import CANCELLATION, typical_size
from .units import natural_units
from .violations import DATA_SLACK, LARGEST_TERMS, UNIT_SLACK, rounding_level, violations

# Nothing cancels in a column whose bound takes more than this share of its terms.
BOUND_SHARE = 1e-3


@dataclass(frozen=True)
class Check:
    """The verdict of `check`; true if `ok`. `residuals` is None for a certificate."""

    ok: bool
    message: str
    residuals: Residuals | None = None

    def __bool__(self) -> bool:
        return self.ok


def check(problem: Problem, result: Result, *, tol: float = 1e-6) -> Check:
    """Verify a result from the problem's data alone.

    An infeasible or unbounded result must carry a valid certificate. Any other passes if its point
    is optimal: the residuals and the gap, computed anew, are within `tol`, and so are the errors
    of the objective and the bound that it reports.
    """
    for name, value, kind in (("problem", problem, Problem), ("result", result, Result)):
        if not isinstance(value, kind):
            raise InputError(f"{name}: expected a {kind.__name__}, got {type(value).__name__}")
    if not (isinstance(tol, Real) and 0 < tol < 1):
        raise InputError(f"tol: expected a number above 0 and below 1, got {tol!r}")
    system = ConstraintMap(problem, Seam())
    with np.errstate(all="ignore"):
        if result.status not in (Status.infeasible, Status.unbounded):
            return _check_optimum(system, result, tol)
        verdict = _check_certificate(system, result, tol)
        if not verdict and (cleaned := without_residue(problem, Seam()))[1]:
            return _check_certificate(ConstraintMap(cleaned[0], Seam()), result, tol) or verdict
    return verdict


def _check_certificate(system: ConstraintMap, result: Result, tol: float) -> Check:
    proof = result.certificate
    if result.status == Status.infeasible and proof and proof.first_duals:
        return _verdict(farkas_evidence(system, *_duals(system, proof)), "infeasibility")
    if result.status == Status.unbounded and proof and proof.first_stage is not None:
        ray = _variables(system, proof.first_stage, proof.second_stage)
        error = max(violations(system, _variables(system, *_stages(result)), tol))
        if not error <= tol:
            return Check(False, f"The ray starts at a point that is infeasible by {error:.1e}.")
        return _verdict(ray_evidence(system, ray), "unboundedness")
    return Check(False, f"The result is {result.status}, but has no certificate of that.")


def _stages(result: Result) -> tuple[Array, Array | list[Array]]:
    return result.first_stage, result.second_stage


def _verdict(evidence: Evidence, claim: str) -> Check:
    verb = "proves" if evidence.proves else "does not prove"
    figures = f"its relative error is {evidence.error:.1e} and its margin {evidence.margin:.1e}"
    return Check(evidence.proves, f"The certificate {verb} {claim}: {figures}.")


def _typical_cost(system: ConstraintMap) -> float:
    """Where all costs are quadratic, their slopes one natural unit from the origin stand in."""
    costs = [part.stage.cost for part in system.parts]
    if not any(cost.any() for cost in costs):
        units = natural_units(system).columns
        costs = [
            diagonal(part.stage.quadratic) * part.of_columns(units)[0]
            for part in system.parts
            if part.stage.quadratic
        ]
    return typical_size((np.atleast_2d(np.abs(cost)).mean(axis=0) for cost in costs), system.seam)


def _beside_costs(system: ConstraintMap, residual: Array, terms: Array, excusable: Mask) -> float:
    """The worst dual residual, less what rounding excuses, over the typical cost and its slack."""
    excess = residual - excusable * rounding_level(system.height) * terms
    # A scenario's residual includes its probability, so those of all scenarios add up.
    worst = sum(part.of_columns(excess).max(axis=1, initial=0).sum() for part in system.parts)
    return float(worst / _typical_cost(system) / DATA_SLACK)


def _check_optimum(system: ConstraintMap, result: Result, tol: float) -> Check:
    x = _variables(system, *_stages(result))
    rows, bounds = (system.sign * y for y in _duals(system, result))
    if system.largest(np.abs(x), np.abs(rows), np.abs(bounds)) == np.inf:
        return Check(False, "The point has entries that are not finite.", Residuals(*[np.inf] * 3))
    rows = _in_dual_cones(system, rows)
    bounds = with_valid_signs(bounds, system.least, system.most)
    bend, bend_terms = system.curvature(x), system.curvature(x, absolute=True)
    left = np.abs(system.transposed_times(rows) + bounds - system.cost - bend)
    sizes = system.transposed_times(rows, absolute=True) + np.abs(bounds) + np.abs(system.cost)
    sizes += bend_terms
    dual_error, dual_size = (
        sum(part.of_columns(vector).max(axis=1, initial=0).sum() for part in system.parts)
        for vector in (left, sizes)
    )
    costs = np.r_[system.cost * x, bend * x / 2]
    sides = np.r_[
        row_terms(system, rows), side_terms(bounds, system.least, system.most), -bend * x / 2
    ]
    objective, bound = (system.sign * v.sum() + system.problem.offset for v in (costs, sides))
    scale = max(1.0, abs(objective), CANCELLATION * (np.abs(costs).sum() + np.abs(sides).sum()))
    primal, natural, beside_sides = violations(system, x, tol)
    # Where rows cancel in a column so far that rounding rivals the costs, it could hide anything.
    is_legible = sizes <= LARGEST_TERMS * max(scale, system.largest(np.abs(system.cost)))
    beside_costs = _beside_costs(
        system, left, sizes, is_legible | (np.abs(bounds) > sizes * BOUND_SHARE)
    )
    residuals = Residuals(
        primal, float(dual_error / max(1.0, dual_size)), float(abs(objective - bound) / scale)
    )

    def lenient(error: float, slack: float) -> float:
        return error * slack * (error > tol)

    errors = {
        "the primal residual": residuals.primal,
        "the violation of a constraint, beside its own size,": lenient(natural, UNIT_SLACK),
        "the violation of a constraint, beside the sides,": lenient(beside_sides, DATA_SLACK),
        "the dual residual": residuals.dual,
        "the dual residual, beside the costs,": lenient(beside_costs, DATA_SLACK),
        "the gap": residuals.gap,
        "the error of the reported objective": abs(result.objective - objective) / scale,
        "the error of the reported bound": abs(result.bound - bound) / scale,
    }
    faults = [f"{name} is {error:.1e}" for name, error in errors.items() if not error <= tol]
    if faults:
        return Check(False, f"Not optimal to {tol:g}: {'; '.join(faults)}.", residuals)
    return Check(True, f"Optimal: the residuals and the gap are within {tol:g}.", residuals)


def _in_dual_cones(system: ConstraintMap, rows: Array) -> Array:
    """Drop what has the wrong sign, so that it shows in the dual residual and proves no bound."""
    rows = with_valid_row_signs(system, rows)
    for shape, (dual,) in system.curved(rows):
        scale = shape.scale(dual)
        dual[:] = shape.projection(ratio(dual, scale)) * scale
    return rows


def _fill(target: Array, value: Any, name: str) -> None:
    array = real_array(value, f"result, {name}")
    if array.shape != target.shape:
        raise InputError(
            f"result: expected {name} of shape {target.shape}, got {array.shape}; "
            "is it the result of another problem?"
        )
    target[:] = array


def _require_count(found: int, expected: int, name: str) -> None:
    if found != expected:
        raise InputError(
            f"result: expected {expected} {name}, got {found}; is it the result of another problem?"
        )


def _variables(system: ConstraintMap, first: Any, second: Any) -> Array:
    x = np.zeros(system.width)
    _fill(x[system.first.columns], first, "first_stage")
    _require_count(len(second), system.problem.scenarios, "scenarios")
    for part in system.groups:
        ragged = isinstance(second, list)
        table = [second[k] for k in part.indices] if ragged else second[part.indices]
        _fill(part.of_columns(x), table, "second_stage")
    return x


def _duals(system: ConstraintMap, holder: Result | Certificate) -> tuple[Array, Array]:
    first, means = holder.first_duals, holder.expectation_duals
    second: Any = holder.second_duals
    assert first is not None
    _require_count(len(means), len(system.problem.expectations), "expectation_duals")
    rows, bounds = np.zeros(system.height), np.zeros(system.width)

    def fill(part: Part, which: int | slice, duals: Duals) -> None:
        _fill(part.of_columns(bounds)[which], duals.bounds, "duals of bounds")
        _require_count(len(duals.constraints), len(part.pieces), "constraints")
        for piece, table in zip(part.pieces, duals.constraints, strict=True):
            _fill(part.view(rows, piece)[which], table, "duals of a constraint")

    fill(system.first, 0, Duals(first.bounds, (*first.constraints, *means)))
    if isinstance(second, Duals):
        _require_count(1, len(system.groups), "shapes of scenario")
        fill(system.groups[0], slice(None), second)
    else:
        _require_count(len(second), system.problem.scenarios, "scenarios")
        for part in system.groups:
            for k, index in enumerate(part.indices):
                fill(part, k, second[index])
    for shape, (dual,) in system.curved(rows):
        dual[:] = shape.symmetrised(dual)
    return rows, bounds
