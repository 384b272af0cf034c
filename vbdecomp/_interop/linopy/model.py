"""From a linopy model to a program, and from its result back."""

from collections.abc import Mapping
from typing import Any

import linopy
import numpy as np
import scipy.sparse as sp
from linopy import constants

from ..._base.arrays import Array, Indices
from ..._base.errors import InputError
from ..._formats.text import listed
from ..._model.checks import LazyNames, is_ordered
from ..._model.result import Result, Status
from ..program import WITHOUT_POINT, Limits, Program, require_known, row_duals, solve_model

CONDITIONS = {
    Status.optimal: "optimal",
    Status.inaccurate: "suboptimal",
    Status.infeasible: "infeasible",
    Status.unbounded: "unbounded",
    Status.iteration_limit: "iteration_limit",
    Status.time_limit: "time_limit",
    Status.interrupted: "user_interrupt",
    Status.numerical_error: "internal_solver_error",
}


def solve_and_assign(model: Any, options: Mapping[str, Any], owner: Any = None) -> Result:
    """`owner` is whatever lasts until the next solve, if the model does not."""
    if not isinstance(model, linopy.Model):
        raise InputError(f"model: expected a linopy Model, got {type(model).__name__}")
    require_known(options)
    _require_supported(model)
    matrices = model.matrices
    program = as_program(model, matrices)
    if is_ordered(named := options.get("decompose")):
        options = {**options, "decompose": _columns(model, matrices.vlabels, named)}
    result = solve_model(model if owner is None else owner, program, options)
    status = constants.Status.from_termination_condition(CONDITIONS[result.status])
    status.legacy_status = result.message
    solution = constants.Solution()
    if result.status not in WITHOUT_POINT:
        solution = constants.Solution(
            _by_label(result.first_stage, matrices.vlabels, model.variables),
            _by_label(row_duals(result, program), matrices.clabels, model.constraints),
            result.objective,
        )
    # Nothing of an earlier solve may pass for this one's.
    model.reset_solution()
    model.solver = None
    model.assign_result(constants.Result(status, solution, solver_name="vbdecomp"))
    return result


def _require_supported(model: Any) -> None:
    variables = model.variables
    for kind, found in {
        "integer variables": [*variables.binaries, *variables.integers],
        "semi-continuous variables": list(variables.semi_continuous),
        "special ordered sets": list(variables.sos),
        "indicator constraints": list(model.constraints.indicator),
    }.items():
        if found:
            raise InputError(f"{kind} are not supported: {listed(found)}")
    if model.objective.expression.empty:
        raise InputError("model: it has no objective; set one with add_objective")


def as_program(model: Any, matrices: Any) -> Program:
    """In the units of linopy's scaling factors, which `assign_result` undoes."""
    sense, sides = matrices.sense, matrices.b
    matrix = sp.csr_array((0, len(matrices.vlabels)) if matrices.A is None else matrices.A)
    # For linopy, a term whose coefficient is NaN is absent.
    matrix.data[np.isnan(matrix.data)] = 0
    matrix.eliminate_zeros()
    columns = Limits(matrices.lb, matrices.ub, _names(model.variables, matrices.vlabels))
    rows = Limits(
        np.where(sense == "<", -np.inf, sides),
        np.where(sense == ">", np.inf, sides),
        _names(model.constraints, matrices.clabels),
    )
    quadratic = None if matrices.Q is None else sp.csr_array(matrices.Q)
    return Program("the objective", model.sense, matrices.c, quadratic, 0.0, matrix, columns, rows)


def _names(container: Any, labels: Indices) -> LazyNames:
    def name(at: int) -> str:
        own, coordinates = container.get_label_position(int(labels[at]))
        return f"{own}[{', '.join(map(str, coordinates.values()))}]" if coordinates else own

    return LazyNames(len(labels), name)


def _columns(model: Any, labels: Indices, named: Any) -> list[Any]:
    """Variables and their names become indices. Other items are left to `solve`."""
    columns: list[Any] = []
    for item in named:
        if isinstance(item, str):
            if item not in model.variables:
                raise InputError(
                    f"decompose: the model has no variable {item!r}, only "
                    f"{listed(list(model.variables), 20)}"
                )
            item = model.variables[item]
        if isinstance(item, linopy.Variable):
            columns += np.flatnonzero(np.isin(labels, item.labels.values)).tolist()
        else:
            columns.append(item)
    return columns


def _by_label(values: Array, labels: Indices, container: Any) -> Array:
    """Masked entries are NaN."""
    spread = np.full(max((item.range[1] for _, item in container.items()), default=0), np.nan)
    spread[labels] = values
    return spread
