"""Scenarios of one shape as independent problems, and the problems that diagnose them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Indices
from .._model.constraints import LMI, Constraint, Linear
from .._model.matrix import ScenarioMatrix
from .._model.problem import Problem
from .._model.result import Result
from .._model.stage import Stage
from .._model.symmetric import multiplicity, pack, unpack
from .._model.transforms import homogeneous, joined, scaled, substituted
from .violations import constraint_size, natural_units, outside, violation

NO_STAGE = Stage(np.zeros(0))


@dataclass(frozen=True, eq=False)
class Batch:
    """Minimise `sign` times the cost of `stage` in each scenario, with `first` at `decision`.

    `indices` say where the scenarios' answers belong.
    """

    first: Stage
    decision: Array
    stage: Stage
    sign: float
    indices: Indices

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
        return natural_units([(self.first, 1), (self.stage, len(self))])

    @property
    def unit(self) -> Array:
        """A natural size for each of the stage's variables."""
        return self._units[1]

    @property
    def cost_unit(self) -> Array:
        return np.abs(self.stage.cost) @ self.unit

    def sizes(self, values: Array | float = 0.0) -> list[Array]:
        """Of each constraint, counting the terms that the decision brings to it."""
        own, linked = np.abs(values) + self.unit, np.abs(self.decision) + self._units[0]
        return [constraint_size(item, own, linked) for item in self.stage.constraints]

    def violations(self, stage: Stage, values: Array) -> Array:
        """Each scenario's largest relative violation."""
        parts = [outside(values, stage.lower, stage.upper) / (np.abs(values) + self.unit)]
        for item, size in zip(stage.constraints, self.sizes(values), strict=True):
            parts.append(violation(item, values, size))
        return joined(*parts).max(axis=1, initial=0)

    def out_of_range(self, tol: float) -> Array:
        """How much of B in each scenario's [[A(v), B], [B', C]] lies outside the range of C.

        With B and C constant, any such part rules out every v, as when a structure cannot carry
        a load. The elastic problem misses that, as a growing A(v) makes the violation vanish.
        """
        shares = np.zeros(len(self))
        for item, size in zip(self.plain.constraints, self.sizes(), strict=True):
            if not isinstance(item, LMI):
                continue
            varies = np.zeros(item.order, bool)
            varies[np.array(np.tril_indices(item.order))[:, item._matrix.rows]] = True
            if varies.all() or not varies.any():
                continue
            root = np.sqrt(size)
            fixed = (unpack(item._constant) / root[..., None] / root[..., None, :])[..., ~varies]
            eigenvalues, vectors = np.linalg.eigh(fixed[..., ~varies, :])
            border = fixed[..., varies, :]
            missed = np.linalg.norm(border @ vectors * (eigenvalues <= tol)[..., None, :], axis=-1)
            whole = np.linalg.norm(border, axis=-1)
            # A border far below its natural size is rounding, and asks for nothing.
            shares = np.maximum(shares, (missed / np.maximum(whole, 1.0)).max(axis=-1))
        return shares

    def elastic(self) -> Stage:
        """Minimise a last variable: the share of its size by which every constraint gives way."""
        stage = self.plain
        constraints: list[Constraint] = []
        for item, size in zip(stage.constraints, self.sizes(), strict=True):
            if isinstance(item, LMI):
                constraints.append(item._replace(matrix=_beside(item, _packed_diagonal(size))))
            else:
                constraints.append(Linear(_beside(item, size), lower=item.lower))
                constraints.append(Linear(_beside(item, -size), upper=item.upper))
        lower, upper = joined(stage.lower, [0]), joined(stage.upper, [np.inf])
        return Stage(joined(np.zeros(stage.size), [1]), constraints, lower=lower, upper=upper)

    def eased(self, values: Array, margin: float) -> Stage:
        """Give way just enough for `values` to be feasible, with `margin` to spare."""
        stage = self.plain
        values = np.clip(values, stage.lower, stage.upper)
        constraints: list[Constraint] = []
        for item, size in zip(stage.constraints, self.sizes(), strict=True):
            room = (violation(item, values, size) + margin) * size
            if isinstance(item, LMI):
                constant = unpack(item._constant + _packed_diagonal(room))
                constraints.append(LMI(item._matrix, constant))
                continue
            # An equation moves; as a thin range it would be harder to solve.
            is_equation, reached = item.lower == item.upper, item._matrix.dot(values)
            lower = np.where(is_equation, reached, item.lower - room)
            upper = np.where(is_equation, reached, item.upper + room)
            constraints.append(Linear(item._matrix, lower=lower, upper=upper))
        return Stage(stage.cost, constraints, lower=stage.lower, upper=stage.upper)

    def rays(self) -> Stage:
        """The directions that never leave the feasible set, each entry at most one unit."""
        return homogeneous(self.plain, self.unit)


def _beside(item: Constraint, column: Array) -> ScenarioMatrix:
    height, width = item._matrix.shape
    extra = ScenarioMatrix.from_dense(column[..., None])
    return ScenarioMatrix.assemble((height, width + 1), [(item._matrix, 0, 0), (extra, 0, width)])


def _packed_diagonal(diagonal: Array) -> Array:
    return pack(diagonal[..., None] * np.eye(diagonal.shape[-1]))


def _multipliers(stage: Stage, result: Result) -> list[Array]:
    """Of the bounds, then of each constraint, as if each scenario had been solved alone."""
    duals = result.second_duals
    assert not isinstance(duals, list)
    parts = [duals.bounds]
    for item, dual in zip(stage.constraints, duals.constraints, strict=True):
        parts.append(pack(dual) * multiplicity(item.order) if isinstance(item, LMI) else dual)
    return [len(duals.bounds) * part for part in parts]


def dual_objectives(stage: Stage, result: Result) -> tuple[Array, Array]:
    """Each scenario's dual objective, and the sum of the magnitudes of its terms."""
    total = magnitude = np.zeros(len(result.scenario_costs))
    owners: list[Stage | Constraint] = [stage, *stage.constraints]
    for owner, dual in zip(owners, _multipliers(stage, result), strict=True):
        if isinstance(owner, LMI):
            terms = -dual * owner._constant
        else:
            side = np.where(dual > 0, owner.lower, owner.upper)
            terms = dual * np.where(np.isfinite(side), side, 0.0)
        total, magnitude = total + terms.sum(axis=1), magnitude + np.abs(terms).sum(axis=1)
    return total, magnitude


def dual_residuals(stage: Stage, result: Result) -> Array:
    """The part of each cost that the multipliers leave unexplained: (K, n)."""
    bounds, *duals = _multipliers(stage, result)
    residuals = stage.cost - bounds
    for item, dual in zip(stage.constraints, duals, strict=True):
        residuals -= item._matrix.transpose().dot(dual)
    return residuals
