"""Scenarios of one shape as independent problems, and measures of their solutions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Indices
from .._model.constraints import Sides
from .._model.problem import Problem
from .._model.quadratic import diagonal
from .._model.result import Result
from .._model.stage import Stage
from .._model.transforms import joined, scaled, substituted
from .violations import constraint_sizes, outside, solver_units, violation

NO_STAGE = Stage(np.zeros(0))


@dataclass(frozen=True, eq=False)
class Batch:
    """Minimise `sign` times the cost of `stage` in each scenario, with `first` at `decision`.

    `indices` say where the scenarios' answers belong. `start` gives a start for some of those.
    """

    first: Stage
    decision: Array
    stage: Stage
    sign: float
    indices: Indices
    start: Callable[[Indices], Result] | None = None

    def __len__(self) -> int:
        return len(self.indices)

    def take(self, chosen: Indices | slice) -> "Batch":
        return replace(self, stage=self.stage._take(chosen), indices=self.indices[chosen])

    def problem(self, stage: Stage) -> Problem:
        """Equal weights, so that an unlikely scenario is solved as well as any other."""
        return Problem(NO_STAGE, stage, np.full(len(self), 1 / len(self)))

    @cached_property
    def plain(self) -> Stage:
        return scaled(substituted(self.stage, self.decision), self.sign)

    @cached_property
    def _units(self) -> list[Array]:
        return solver_units([(self.first, 1), (self.stage, len(self))])

    @property
    def unit(self) -> Array:
        """A natural size for each of the stage's variables."""
        return self._units[1]

    @property
    def cost_unit(self) -> Array:
        linear, quadratic = np.abs(self.stage.cost) @ self.unit, self.stage.quadratic
        return linear + np.abs(diagonal(quadratic)) @ self.unit**2 / 2 if quadratic else linear

    def sizes(self, values: Array | float = 0.0) -> list[Array]:
        """Of each constraint, counting the terms that the decision brings to it."""
        own, linked = np.abs(values) + self.unit, np.abs(self.decision) + self._units[0]
        return [constraint_sizes(item, own, linked) for item in self.stage.constraints]

    def violations(self, stage: Stage, values: Array) -> Array:
        """Each scenario's largest relative violation."""
        parts = [outside(values, stage.lower, stage.upper) / (np.abs(values) + self.unit)]
        for item, size in zip(stage.constraints, self.sizes(values), strict=True):
            parts.append(violation(item, values, size))
        return joined(*parts).max(axis=1, initial=0)

    def out_of_range(self, tol: float) -> Array:
        """Each scenario's largest `Shape.out_of_range`, which an elastic problem would miss."""
        shares = np.zeros(len(self))
        for item, size in zip(self.plain.constraints, self.sizes(), strict=True):
            constant = -item._sides.signed()[0]
            share = item._shape.out_of_range(constant, item._matrix.rows, size, tol)
            shares = np.maximum(shares, share)
        return shares

    def eased(self, values: Array, margin: float) -> Stage:
        """Give way just enough for `values` to be feasible, with `margin` to spare."""
        stage, constraints = self.plain, []
        values = np.clip(values, stage.lower, stage.upper)
        for item, size in zip(stage.constraints, self.sizes(), strict=True):
            room = item._shape.sized_identity((violation(item, values, size) + margin) * size)
            lower, upper = item._sides.signed()
            # An equation moves; as a thin range it would be harder to solve.
            is_equation, reached = lower == upper, item._matrix.dot(values)
            lower = np.where(is_equation, reached, lower - room)
            upper = np.where(is_equation, reached, upper + room)
            constraints.append(item._replace(sides=Sides(lower, upper)))
        return stage._replace(constraints=constraints)


def _multipliers(stage: Stage, result: Result) -> list[Array]:
    """Of the bounds, then of each constraint, as if each scenario had been solved alone."""
    duals = result.second_duals
    assert not isinstance(duals, list)
    parts = [duals.bounds]
    for item, dual in zip(stage.constraints, duals.constraints, strict=True):
        parts.append(item._shape.multipliers(dual))
    return [len(duals.bounds) * part for part in parts]


def dual_objectives(stage: Stage, result: Result) -> tuple[Array, Array]:
    """Each scenario's dual objective, and the sum of the magnitudes of its terms."""
    total = magnitude = np.zeros(len(result.scenario_costs))
    if stage.quadratic:
        values = np.asarray(result.second_stage)
        magnitude = (stage.quadratic.dot(values) * values).sum(axis=1) / 2
        total = -magnitude
    sides = [(stage.lower, stage.upper), *(item._dual_sides() for item in stage.constraints)]
    for (lower, upper), dual in zip(sides, _multipliers(stage, result), strict=True):
        side = np.where(dual > 0, lower, upper)
        terms = dual * np.where(np.isfinite(side), side, 0.0)
        total, magnitude = total + terms.sum(axis=1), magnitude + np.abs(terms).sum(axis=1)
    return total, magnitude


def dual_residuals(stage: Stage, result: Result) -> Array:
    """The part of each cost that the multipliers leave unexplained: (K, n)."""
    bounds, *duals = _multipliers(stage, result)
    residuals = stage._gradient_at(np.asarray(result.second_stage)) - bounds
    for item, dual in zip(stage.constraints, duals, strict=True):
        residuals -= item._matrix.transpose().dot(dual)
    return residuals
