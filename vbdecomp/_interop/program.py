"""What every algebraic modelling tool hands over: one sparse program, and one call to solve it."""

import weakref
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._base.arrays import Array, Indices
from .._base.errors import InputError
from .._formats.text import listed
from .._model.checks import INFINITE_SIDE, LazyNames, cross
from .._model.constraints import Linear
from .._model.convexity import nonconvex_scenario
from .._model.matrix import checked_matrix
from .._model.problem import Problem
from .._model.quadratic import without_specks
from .._model.result import Result, Status
from .._model.stage import Stage
from .._solver.solve import solve
from .memory import solve_again

# A model is whole on one process, so the options for ranks have no meaning.
OPTIONS = tuple(sorted(signature(solve).parameters.keys() - {"problem", "comm", "share"}))
WITHOUT_POINT = (Status.infeasible, Status.unbounded, Status.numerical_error)


class Limits(NamedTuple):
    """The lower and upper limits of variables or of rows, and their names."""

    lower: Array
    upper: Array
    names: Sequence[str]


class Program(NamedTuple):
    """Optimise ``cost @ x + x @ quadratic @ x / 2 + offset`` within limits on x and on its rows."""

    objective_name: str
    sense: str
    cost: Array
    quadratic: sp.csr_array | None
    offset: float
    matrix: sp.csr_array
    columns: Limits
    rows: Limits


def require_package(module: str, caller: str) -> None:
    if find_spec(module) is None:
        raise ImportError(f"{caller} needs the package {module}: pip install {module}")


def require_known(options: Mapping[str, Any], known: Sequence[str] = OPTIONS) -> None:
    for name in options:
        if name not in known:
            raise InputError(f"{name}: not an option of vbdecomp, which has {', '.join(known)}")


def solve_model(owner: Any, program: Program, options: Mapping[str, Any]) -> Result:
    """The tools' only way into the solver. A later solve for the same `owner` starts warm."""
    program = checked(program)
    return solve_again(owner, _one_stage(program), **options)


def row_duals(result: Result, program: Program) -> Array:
    """Without those of the rows that `checked` added."""
    return result.first_duals.constraints[0][: len(program.rows.lower)]


def _borrowed(names: Sequence[str]) -> Sequence[str]:
    """For as long as the program lasts. A kept problem must not keep its model alive."""
    if not isinstance(names, LazyNames):
        return names
    proxy = weakref.proxy(names)
    return LazyNames(len(names), lambda at: proxy[at])


def _one_stage(program: Program) -> Problem:
    columns, rows = program.columns, program.rows
    stage = Stage(
        program.cost,
        [Linear(program.matrix, lower=rows.lower, upper=rows.upper, names=_borrowed(rows.names))],
        lower=columns.lower,
        upper=columns.upper,
        names=_borrowed(columns.names),
        quadratic=program.quadratic,
    )
    stage._convex_for = program.sense  # `checked` has seen to that.
    return Problem(stage, sense=program.sense, offset=program.offset)


def checked(program: Program) -> Program:
    """A program that a `Problem` takes. What cannot be one is refused in the model's own names."""
    _require_numbers(program)
    _require_convex(program)
    return _uncrossed(program)


def _require_numbers(program: Program) -> None:
    matrix, quadratic = program.matrix, program.quadratic
    terms = program.cost, program.offset, 0 if quadratic is None else quadratic.data
    if not all(np.isfinite(numbers).all() for numbers in terms):
        raise InputError(f"{program.objective_name} has a coefficient that is not a finite number")
    for entry in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
        name = program.rows.names[int(np.searchsorted(matrix.indptr, entry, "right")) - 1]
        raise InputError(f"constraint {name!r} has a coefficient that is not a finite number")
    for kind, (lower, upper, names) in ("variable", program.columns), ("constraint", program.rows):
        for at in np.flatnonzero(~((lower < INFINITE_SIDE) & (upper > -INFINITE_SIDE))).tolist():
            raise InputError(
                f"{kind} {names[at]!r} has the limits {lower[at]:g} and {upper[at]:g}; expected "
                "finite numbers, or none"
            )


def _require_convex(program: Program) -> None:
    quadratic, sign = program.quadratic, 1.0 if program.sense == "min" else -1.0
    if quadratic is None:
        return

    whole = without_specks(checked_matrix(quadratic, program.objective_name))

    def is_convex(columns: Indices) -> bool:
        part = whole.with_entries(np.isin(whole.rows, columns))
        return nonconvex_scenario(part, sign) is None

    columns = np.unique(whole.rows)
    if not len(columns) or is_convex(columns):
        return
    blocks = connected_components(quadratic, directed=False)[1]
    while len(own := np.unique(blocks[columns])) > 1:
        is_early = blocks[columns] < own[len(own) // 2]
        columns = columns[~is_early if is_convex(columns[is_early]) else is_early]
    names = LazyNames(len(columns), lambda at: program.columns.names[columns[at]])
    shape, aim = ("convex", "minimised") if sign > 0 else ("concave", "maximised")
    raise InputError(
        f"{program.objective_name} is {aim}, but is not {shape} in {listed(names)}; only convex "
        "problems are supported"
    )


def _uncrossed(program: Program) -> Program:
    """An upper limit below the lower one becomes a row, so that the solver proves infeasibility."""
    columns, rows = program.columns, program.rows
    j, i = (np.flatnonzero(cross(limits.lower, limits.upper)) for limits in (columns, rows))
    if not len(i) + len(j):
        return program
    identity = sp.eye_array(len(columns.lower), format="csr")
    matrix = sp.vstack([program.matrix, identity[j], program.matrix[i]], "csr")
    added = [columns.names[at] for at in j.tolist()] + [rows.names[at] for at in i.tolist()]
    count = len(rows.lower)

    def name(at: int) -> str:
        return rows.names[at] if at < count else f"{added[at - count]} (upper limit)"

    def opened(limits: Limits) -> Array:
        return np.where(cross(limits.lower, limits.upper), np.inf, limits.upper)

    longer = Limits(
        np.r_[rows.lower, np.full(len(added), -np.inf)],
        np.r_[opened(rows), columns.upper[j], rows.upper[i]],
        LazyNames(count + len(added), name),
    )
    return program._replace(
        matrix=matrix, columns=columns._replace(upper=opened(columns)), rows=longer
    )
