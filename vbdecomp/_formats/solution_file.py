"""Write a whole solution as JSON, with names."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._model.constraints import Constraint
from .._model.point import duals_at
from .._model.problem import Problem, require_problem
from .._model.result import Duals, Result
from .._model.stage import Stage
from .._model.trees.cutting import checked_tables
from .._model.trees.tree import Tree
from .smps.paths import EXTENSIONS, WHOLE_EXTENSIONS
from .text import PathLike, checked_path
from .writing import require_writable, writing

SDPA_EXTENSIONS, CBF_EXTENSIONS = (".dat-s", ".sdpa"), (".cbf",)
SMPS_EXTENSIONS = tuple(extension for kind in EXTENSIONS.values() for extension in kind)


def write_solution(path: PathLike, problem: Problem | Tree, result: Result) -> None:
    """Write every variable and multiplier of `result`, by name, as one strict JSON object.

    A number that is not finite is null. If writing fails, a file at `path` is left as it was.
    A stream, such as /dev/stdout, is added to. A problem's file is never replaced.
    """
    _require_match(problem, result)
    with writing(checked_destination(path)) as file:
        file.writelines(_lines(problem, result))


def checked_destination(path: PathLike) -> Path:
    """The path, if a solution can be written there without harm."""
    target = checked_path(path, "path")
    require_writable(target)
    if _holds_a_model(target):
        raise InputError(f"{target}: it holds a problem, which would be lost; choose another name")
    return target


def _holds_a_model(path: Path) -> bool:
    """A problem does not know which files it came from, so this goes by the extension."""
    names = (name.lower().removesuffix(".gz") for name in (path.name, os.path.realpath(path)))
    extensions = SMPS_EXTENSIONS + SDPA_EXTENSIONS + CBF_EXTENSIONS + WHOLE_EXTENSIONS
    if path.is_file() and any(name.endswith(extensions) for name in names):
        with suppress(OSError), path.open("rb") as file:
            return file.read(1) not in (b"", b"{")  # An earlier solution may go.
    return False


def _require_match(problem: Problem | Tree, result: Result) -> None:
    if not isinstance(problem, Tree):
        require_problem(problem)
    if not isinstance(result, Result):
        raise InputError(f"result: expected a Result, got {type(result).__name__}")
    if isinstance(problem, Tree):
        checked_tables(problem, result.stages, result.stage_duals, "result")
        return
    found = len(result.first_stage), len(result.scenario_costs)
    if found != (problem.first.size, problem.scenarios):
        raise InputError(
            f"result: expected one of this problem, with {problem.first.size} first-stage "
            f"variables and {problem.scenarios} scenarios; got {found[0]} and {found[1]}"
        )
    if list(map(len, result.expectation_duals)) != [x.size for x in problem.expectations]:
        raise InputError("result: expected one of this problem, but it has other expectations")


def _lines(problem: Problem | Tree, result: Result) -> Iterator[str]:
    """One scenario or node to a line, so that the text is never all in memory."""
    head = {
        "status": result.status,
        "message": result.message,
        "sense": problem.sense,
        "objective": _numbers(result.objective),
        "bound": _numbers(result.bound),
        "iterations": result.iterations,
        "residuals": {key: _numbers(value) for key, value in asdict(result.residuals).items()},
        "first_stage": _stage(problem.first, "x", result.first_stage, result.first_duals),
    }
    if isinstance(problem, Problem) and problem.expectations:
        head["expectations"] = list(
            map(_constraint, problem.expectations, result.expectation_duals)
        )
    yield "{\n"
    yield from (f'"{key}": {json.dumps(value, allow_nan=False)},\n' for key, value in head.items())
    is_tree = isinstance(problem, Tree)
    yield '"nodes": [' if is_tree else '"scenarios": ['
    records = _nodes(problem, result) if isinstance(problem, Tree) else _scenarios(problem, result)
    for index, record in enumerate(records):
        yield f"{',' if index else ''}\n{json.dumps(record, allow_nan=False)}"
    yield "\n]\n}\n"


def _scenarios(problem: Problem, result: Result) -> Iterator[dict[str, Any]]:
    duals, names = result.second_duals, problem.scenario_names
    for k in range(problem.scenarios):
        own = duals[k] if isinstance(duals, list) else duals_at(duals, k)
        yield {
            "name": names[k] if names else str(k),
            "probability": problem.probabilities[k],
            "cost": _numbers(result.scenario_costs[k]),
            **_stage(problem._stage_of(k), "y", result.second_stage[k], own),
        }


def _nodes(tree: Tree, result: Result) -> Iterator[dict[str, Any]]:
    """All but the root."""
    values, duals, reached = result.stages, result.stage_duals, tree.node_probabilities
    for t, parents in enumerate(tree.parents, 1):
        costs = tree._costs(t, values[t])
        for node, parent in enumerate(parents.tolist()):
            yield {
                "stage": t,
                "node": node,
                "parent": parent,
                "probability": reached[t][node],
                "cost": _numbers(costs[node]),
                **_stage(tree.stages[t], "y", values[t][node], duals_at(duals[t], node)),
            }


def _stage(stage: Stage, letter: str, values: Array, duals: Duals) -> dict[str, Any]:
    if (len(values), len(duals.constraints)) != (stage.size, len(stage.constraints)):
        raise InputError("result: expected one of this problem, but its stages have other shapes")
    return {
        "values": _named(stage.names, letter, values),
        "bound_duals": _named(stage.names, letter, duals.bounds),
        "constraints": list(map(_constraint, stage.constraints, duals.constraints)),
    }


def _constraint(item: Constraint, dual: Array) -> dict[str, Any]:
    if item._shape.is_entrywise:
        return {"duals": _named(item._names, "row", dual)}
    return {"name": item._names and item._names[0], "dual": _numbers(dual)}


def _named(names: Sequence[str] | None, stem: str, values: Array) -> dict[str, Any]:
    names = names or [f"{stem}{index}" for index in range(1, len(values) + 1)]
    return dict(zip(names, _numbers(values), strict=True))


def _numbers(values: Array | float) -> Any:
    array, finite = np.asarray(values), np.isfinite(values)
    return (array if finite.all() else np.where(finite, array, np.array(None))).tolist()
