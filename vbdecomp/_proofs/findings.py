"""Certificates as the user gets them: narrowed to few scenarios, and explained by name."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .._model.point import Point, expectation_duals, first_duals, second_duals, second_values
from .._model.result import Certificate, Status
from .._model.stage import Stage
from .cleaning import Farkas, cleaned_farkas, cleaned_ray
from .constraint_map import ConstraintMap, Part
from .evidence import farkas_evidence, ray_evidence
from .units import Units, natural_units

# Iterates spread a proof over every scenario that can take part, so the heaviest are tried alone.
FEW_SCENARIOS = (0, 1, 2, 3, 8)
MOST_NAMED = 4


class Proof(NamedTuple):
    """A certificate as a point, which reductions can carry back.

    For `infeasible` it has multipliers, with the signs of the problem's duals. For `unbounded` its
    values are the ray.
    """

    status: Status
    point: Point


class Finding(NamedTuple):
    """A verified certificate, and the message that explains it."""

    status: Status
    certificate: Certificate
    message: str


def _weights(units: Units, proof: Farkas) -> tuple[Array, Array]:
    return np.abs(proof.rows) * units.rows, np.abs(proof.bounds) * units.columns


def carriers(system: ConstraintMap, units: Units, proof: Farkas) -> tuple[int, ...]:
    """The global indices of the scenarios in a proof, heaviest first."""
    return _heaviest(system, *_weights(units, proof))


def narrowed(system: ConstraintMap, units: Units, proof: Farkas) -> Farkas:
    """A proof near this one that needs fewer scenarios, or else this one."""
    for kept, _ in _few(system, *_weights(units, proof)):
        if found := cleaned_farkas(system, units, Farkas(proof.rows * kept, proof.bounds)):
            return found
    return proof


def verified(system: ConstraintMap, proof: Proof) -> Finding | None:
    """None if the proof does not hold for this problem, even after cleaning."""
    units, (ray, rows, bounds) = natural_units(system), system.flatten(proof.point)
    if proof.status == Status.unbounded:
        found = ray if ray_evidence(system, ray).proves else cleaned_ray(system, units, ray)
        return None if found is None else _unboundedness(system, units, found)
    guess = Farkas(system.sign * rows, system.sign * bounds)
    holds = farkas_evidence(system, *guess).proves
    farkas = guess if holds else cleaned_farkas(system, units, guess)
    return farkas and _infeasibility(system, units, farkas)


def _infeasibility(system: ConstraintMap, units: Units, proof: Farkas) -> Finding:
    rows, bounds = _weights(units, proof)
    scenarios = _heaviest(system, rows, bounds)
    point = system.point(np.zeros(system.width), *proof)
    duals = first_duals(system.problem, point), second_duals(system.problem, point)
    means = expectation_duals(system.problem, point)
    certificate = Certificate(scenarios, *duals, expectation_duals=means)
    names = in_a_list(*_names(system, rows, bounds, "the bounds of "))
    where = f"in {_scenario_names(system, scenarios)}" if scenarios else "in the first stage"
    where += " together" * (len(scenarios) > 1)
    message = f"Infeasible {where}: no point satisfies {names}, so relax or correct that part."
    return Finding(Status.infeasible, certificate, message)


def narrowed_ray(system: ConstraintMap, units: Units, ray: Array) -> Array:
    """A ray near this one that moves fewer scenarios, or else this one."""
    no_rows = np.zeros(system.height)
    # A scenario counts by what it gains; the others may only follow the first stage.
    for _, kept in _few(system, no_rows, np.maximum(-system.cost * ray, 0), np.abs(ray)):
        found = cleaned_ray(system, units, ray * kept)
        if found is None:
            kept[system.first.columns] = 0
            found = cleaned_ray(system, units, ray * kept)
        if found is not None:
            return found
    return ray


def _unboundedness(system: ConstraintMap, units: Units, ray: Array) -> Finding:
    no_rows, weights = np.zeros(system.height), np.abs(ray) / units.columns
    scenarios = _heaviest(system, no_rows, weights)
    point = system.point(ray, no_rows, ray)
    stages = point[0].values[0], second_values(system.problem, point)
    certificate = Certificate(scenarios, None, None, *stages)
    where = f" in {_scenario_names(system, scenarios)}" if scenarios else ""
    message = (
        f"Unbounded: the objective improves without end along a ray that moves "
        f"{in_a_list(*_names(system, no_rows, weights, ''))}{where}, so add a bound or a "
        "constraint, or check the signs of the costs."
    )
    return Finding(Status.unbounded, certificate, message)


def _heaviest(system: ConstraintMap, rows: Array, columns: Array) -> tuple[int, ...]:
    """The global indices of the scenarios with any weight."""
    weights = np.concatenate(system.seam.gather(system.by_scenario(rows=rows, columns=columns)))
    return tuple(np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)].tolist())


def _few(
    system: ConstraintMap, rows: Array, columns: Array, present: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """Masks of the rows and columns of the first stage and ever more of the heaviest scenarios."""
    ranking = _heaviest(system, rows, columns)
    taking_part = len(ranking if present is None else _heaviest(system, rows, present))
    for count in FEW_SCENARIOS:
        if count >= taking_part or count > len(ranking):
            return
        masks = np.ones(system.height), np.ones(system.width)
        offset = system.offset
        for part in system.groups:
            dropped = ~np.isin(part.indices + offset, ranking[:count])
            part.of_rows(masks[0])[dropped] = part.of_columns(masks[1])[dropped] = 0
        yield masks


def _scenario_names(system: ConstraintMap, scenarios: tuple[int, ...]) -> str:
    names, offset, shown = system.problem.scenario_names, system.offset, scenarios[:MOST_NAMED]
    own = {k: repr(names[k - offset]) for k in shown if names and 0 <= k - offset < len(names)}
    known = {k: name for part in system.seam.gather(own) for k, name in part.items()}
    listed = in_a_list([known.get(k, str(k)) for k in shown], len(scenarios) - len(shown))
    return f"scenario{'s' * (len(scenarios) > 1)} {listed}"


def _names(
    system: ConstraintMap, rows: Array, columns: Array, prefix: str
) -> tuple[list[str], bool]:
    """The heaviest constraints, then variables; and whether there are more."""
    candidates, own = [], len(system.problem.first.constraints)
    for part in system.parts:
        for index, piece in enumerate(part.pieces):
            table = part.of_rows(rows)[:, piece.rows]
            table = table if piece.shape.is_entrywise else table.sum(axis=1, keepdims=True)
            for weight, row, stage, place in _leading(system, part, table):
                where, extra = f"{place} constraints[{index}]", index - own
                if part is system.first and extra >= 0:
                    where = f"expectations[{extra}]"
                candidates.append((0, -weight, constraint_name(stage, where, index, row)))
        for weight, column, stage, place in _leading(system, part, part.of_columns(columns)):
            name = repr(stage.names[column]) if stage.names else f"{place} variable {column}"
            candidates.append((1, -weight, prefix + name))
    everyone = sorted(item for part in system.seam.gather(candidates) for item in part)
    names = list(dict.fromkeys(name for _, _, name in everyone))
    return names[:MOST_NAMED], len(names) > MOST_NAMED


def _leading(
    system: ConstraintMap, part: Part, table: Array
) -> Iterator[tuple[float, int, Stage, str]]:
    """The heaviest columns of a table, each with the stage of the scenario that leads in it."""
    totals = table.sum(axis=0)
    for index in np.argsort(-totals, kind="stable")[
        : min(np.count_nonzero(totals), MOST_NAMED + 1)
    ]:
        stage = part.stage
        if part is not system.first:
            stage = system.problem._stage_of(part.indices[table[:, index].argmax()])
        place = "first-stage" if part is system.first else "second-stage"
        yield float(totals[index]), int(index), stage, place


def constraint_name(stage: Stage, where: str, index: int, row: int) -> str:
    item = stage.constraints[index]
    part = f"row {row} of " if item._shape.is_entrywise else ""
    return item._quoted_name(row) or part + where


def in_a_list(names: list[str], more: int | bool) -> str:
    if more:
        names = [*names, "others" if more is True else f"{more:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
