"""Check a result against its problem, without the solver."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.checks import real_array
from .._model.problem import Problem, require_problem
from .._model.result import Certificate, Duals, Residuals, Result, Status
from .._model.trees.cutting import Cut
from .._model.trees.tree import Tree
from .constraint_map import ConstraintMap, Part
from .evidence import (
    Evidence,
    farkas_evidence,
    ray_evidence,
    row_terms,
    side_terms,
)
from .residue import without_residue
from .stationarity import Stationarity
from .tolerances import CANCELLATION
from .units import natural_units
from .violations import DATA_SLACK, UNIT_SLACK, violations


@dataclass(frozen=True)
class Check:
    """The verdict of `check`; true if `ok`. `residuals` is None for a certificate."""

    ok: bool
    message: str
    residuals: Residuals | None = None

    def __bool__(self) -> bool:
        return self.ok


def check(problem: Problem | Tree, result: Result, *, tol: float = 1e-6) -> Check:
    """Verify a result from the problem's data alone.

    An infeasible or unbounded result must carry a valid certificate. Any other passes if its point
    is optimal: the residuals and the gap, computed anew, are within `tol`, and so are the errors
    of the objective and the bound that it reports.
    """
    if not isinstance(problem, Tree):
        require_problem(problem)
    if not isinstance(result, Result):
        raise InputError(f"result: expected a Result, got {type(result).__name__}")
    if isinstance(problem, Tree):
        cut = Cut(problem, 1)
        problem, result = cut.problem, cut.of_problem(result)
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
        start = _variables(system, *_stages(result))
        error = max(violations(system, start, tol, natural_units(system)))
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


def _check_optimum(system: ConstraintMap, result: Result, tol: float) -> Check:
    x = _variables(system, *_stages(result))
    rows, bounds = _duals(system, result)
    if system.largest(np.abs(x), np.abs(rows), np.abs(bounds)) == np.inf:
        return Check(False, "The point has entries that are not finite.", Residuals(*[np.inf] * 3))
    duals, squares = Stationarity.at(system, x, rows, bounds), system.curvature(x) * x / 2
    costs = np.r_[system.cost * x, squares]
    sides = np.r_[
        row_terms(system, duals.rows), side_terms(duals.bounds, system.least, system.most), -squares
    ]
    objective, bound = (system.sign * v.sum() + system.problem.offset for v in (costs, sides))
    scale = max(1.0, abs(objective), CANCELLATION * (np.abs(costs).sum() + np.abs(sides).sum()))
    units = natural_units(system)
    primal, natural, beside_sides = violations(system, x, tol, units)
    beside_costs = duals.beside_costs(scale, units.columns) / DATA_SLACK
    overlooked = duals.overlooked(units.columns) / scale / UNIT_SLACK
    residuals = Residuals(primal, duals.relative(), float(abs(objective - bound) / scale))

    def lenient(error: float, slack: float) -> float:
        return error * slack * (error > tol)

    errors = {
        "the primal residual": residuals.primal,
        "the violation of a constraint, beside its own size,": lenient(natural, UNIT_SLACK),
        "the violation of a constraint, beside the sides,": lenient(beside_sides, DATA_SLACK),
        "the dual residual": residuals.dual,
        "the dual residual, beside the costs,": lenient(beside_costs, DATA_SLACK),
        "the effect of a cost that is not balanced": lenient(overlooked, UNIT_SLACK),
        "the gap": residuals.gap,
        "the error of the reported objective": abs(result.objective - objective) / scale,
        "the error of the reported bound": abs(result.bound - bound) / scale,
    }
    faults = [f"{name} is {error:.1e}" for name, error in errors.items() if not error <= tol]
    if faults:
        return Check(False, f"Not optimal to {tol:g}: {'; '.join(faults)}.", residuals)
    return Check(True, f"Optimal: the residuals and the gap are within {tol:g}.", residuals)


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
