"""An earlier `Result` as a point of another problem, from which a solve can start."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._model.point import Point, StagePoint, multipliers_of
from .._model.problem import Problem
from .._model.result import Duals, Result, Status
from .._model.stage import Stage, counted

# The shapes of a stage's variables, and then of each constraint's dual.
Layout = tuple[tuple[int, ...], ...]


def require_fit(problem: Problem, start: Any) -> None:
    if not isinstance(start, Result):
        raise InputError(f"start: expected a Result, got {type(start).__name__}")
    if reason := misfit(problem, start):
        raise InputError(f"start: expected a result {reason}")


def misfit(problem: Problem, start: Result) -> str:
    """How the shapes differ; empty if they do not."""
    wanted, found = _layout(problem.first), _layout_of(start.first_duals)
    if wanted != found:
        return f"whose first stage has {_words(wanted)}; got {_words(found)}"
    rows, given_rows = (
        [item.size for item in problem.expectations],
        [*map(len, start.expectation_duals)],
    )
    if rows != given_rows:
        return f"with expectations of the sizes {rows}; got {given_rows}"
    layouts = dict.fromkeys(_recourse_layouts(start))
    for stage, _ in problem._groups:
        if (wanted := _layout(stage)) not in layouts:
            given = _words(next(iter(layouts))) if layouts else "no scenarios"
            return f"with a scenario that has {_words(wanted)}; got {given}"
    return ""


def has_usable_point(result: Result) -> bool:
    """Without an optimum, the iterates ran off towards a certificate. And where the first attempt
    did not reach the optimum, a warm one would only fail before it."""
    if result.history and result.history[-1].phase != "main":
        return False
    has_failed = result.status in (Status.infeasible, Status.unbounded, Status.numerical_error)
    return not has_failed and bool(np.isfinite([result.objective, result.bound]).all())


def point_of(problem: Problem, start: Result) -> Point:
    """With as many scenarios, each takes its own part of `start`; else the mean of its shape."""
    own, constraints = start.first_duals, problem._whole_first.constraints
    rows = multipliers_of(constraints, own.constraints + start.expectation_duals, 1)
    first = StagePoint(start.first_stage[None], own.bounds[None], rows)
    values, duals = start.second_stage, start.second_duals
    layouts, count = list(_recourse_layouts(start)), len(start.scenario_costs)
    groups = []
    for stage, indices in problem._groups:
        layout = _layout(stage)
        alike = np.arange(count)
        if isinstance(duals, list):
            alike = np.flatnonzero([other == layout for other in layouts])
        is_paired = count == problem.scenarios and np.isin(indices, alike).all()
        chosen = indices if is_paired else alike
        bounds, *tables = _tables(duals, chosen)
        rows = multipliers_of(stage.constraints, tables, len(chosen))
        group = StagePoint(_rows(values, chosen), bounds, rows)
        if not is_paired:
            # A dual includes its scenario's probability.
            chance = (problem.probabilities.sum() or 1.0) * len(chosen) / count
            shares = problem.probabilities[indices, None] / chance
            mean = np.broadcast_to(group.values.mean(axis=0), (len(indices), stage.size))
            group = StagePoint(mean, shares * bounds.sum(axis=0), shares * rows.sum(axis=0))
        groups.append(group)
    return first, *groups


def _rows(table: Array | Sequence[Array], chosen: Any) -> Array:
    if isinstance(table, np.ndarray):
        return table if len(chosen) == len(table) else table[chosen]
    return np.array([table[k] for k in chosen])


def _tables(duals: Duals | list[Duals], chosen: Any) -> list[Array]:
    if isinstance(duals, Duals):
        return [_rows(table, chosen) for table in (duals.bounds, *duals.constraints)]
    listed = ((duals[k].bounds, *duals[k].constraints) for k in chosen)
    return [np.array(tables) for tables in zip(*listed, strict=True)]


def _layout(stage: Stage) -> Layout:
    return (stage.size,), *(item._shape.table_shape for item in stage.constraints)


def _layout_of(duals: Duals, axes: int = 0) -> Layout:
    return tuple(table.shape[axes:] for table in (duals.bounds, *duals.constraints))


def _recourse_layouts(start: Result) -> Iterator[Layout]:
    duals = start.second_duals
    return map(_layout_of, duals) if isinstance(duals, list) else iter([_layout_of(duals, 1)])


def _words(layout: Layout) -> str:
    (size,), *duals = layout
    listed = ", ".join("x".join(map(str, shape)) for shape in duals[:8]) + ", ..." * (
        len(duals) > 8
    )
    sizes = f" of size {listed}" if duals else ""
    return f"{counted(size, 'variable')} and {counted(len(duals), 'constraint')}{sizes}"
