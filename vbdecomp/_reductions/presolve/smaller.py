"""One stage without its fixed variables and its removed rows, and the way back to it."""

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs.propagation import MOST_TERMS, ROUNDING
from ..._model.constraints import Constraint, InCone, Linear
from ..._model.matrix import ScenarioMatrix
from ..._model.point import StagePoint
from ..._model.stage import Stage
from ..._model.transforms import joined
from .rows import LinearRows


class SmallerStage:
    """A stage without the variables that all its scenarios fix, at the table of `values`.

    `first` is the first stage, if this is a group. The smaller stage has these `rows` of the
    original: the linear ones, and then the cones. `cost` is the fixed variables' expected cost.
    """

    def __init__(self, linear: LinearRows, chances: Array, first: "SmallerStage | None") -> None:
        checkpoint()
        stage, self._chances, self._height = linear.stage, chances, linear.stage._height
        self.is_fixed: Mask = np.asarray(linear.is_fixed.all(axis=0))
        self.values = np.atleast_2d(_shared(linear.least[:, self.is_fixed]))
        self._is_fixed_link = first.is_fixed if first else np.zeros(0, bool)
        self._all_values = joined(self.values, first.values[0] if first else [])
        self._has_fixed = self._all_values.size > 0
        self._fixed_columns = self._gather_fixed_columns(stage)
        self._is_kept = np.asarray(linear.is_kept.any(axis=0))
        is_curved = np.ones(self._height, bool)
        is_curved[linear.places] = False
        self.rows: Indices = np.append(linear.places[self._is_kept], np.flatnonzero(is_curved))
        self._idle: list[tuple[slice, Mask]] = []
        self.cost, self.is_exact = 0.0, True
        # The gradient at the fixed variables is all that the way back needs of the cost.
        self._slope = stage.cost[..., self.is_fixed]
        every = np.ones(stage.size, bool)
        self._curvature = stage.quadratic and stage.quadratic.submatrix(self.is_fixed, every)

    def _gather_fixed_columns(self, stage: Stage) -> ScenarioMatrix:
        """In all the stage's rows: its own fixed columns, and then the first stage's."""
        parts, top, own = [], 0, self.values.shape[1]
        for item in stage.constraints if self._has_fixed else ():
            parts.append((item._matrix.submatrix(None, self.is_fixed), top, 0))
            if item._technology:
                parts.append((item._technology.submatrix(None, self._is_fixed_link), top, own))
            top += item._matrix.shape[0]
        return ScenarioMatrix.assemble((self._height, self._all_values.shape[1]), parts)

    def fixed_terms(self) -> tuple[Array, Array]:
        """Tables of the sum of each row's fixed terms, and of their magnitudes."""
        matrix, values = self._fixed_columns, self._all_values
        if not values.any():
            return np.zeros((1, self._height)), np.zeros((1, self._height))
        return matrix.dot(values), abs(matrix).dot(np.abs(values))

    def built(self, linear: LinearRows, tol: float) -> Stage:
        stage, is_free = linear.stage, ~self.is_fixed
        if not (self._has_fixed or linear.is_changed):
            self.rows = np.arange(self._height)
            return stage
        shift, terms = self.fixed_terms()
        constraints, top = self._linear(linear, shift[:, linear.places]), 0
        for item in stage.constraints:
            rows, top = slice(top, top + item._shape.size), top + item._shape.size
            if not item._shape.is_entrywise:
                changes = self._has_fixed and item._shape.size
                constraints.append(self._curved(item, rows, shift, terms, tol) if changes else item)
        slope, quadratic = stage.cost, stage.quadratic
        if self.is_fixed.any():
            at = np.zeros((len(self.values), stage.size))
            at[:, self.is_fixed] = self.values
            self.cost = float((self._chances * stage._cost_at(at)).sum())
            slope = stage._gradient_at(at)
            quadratic = quadratic and quadratic.submatrix(is_free, is_free)
        cost, least, most = (_shared(_only(t, is_free)) for t in (slope, linear.least, linear.most))
        smaller = Stage(cost, constraints, lower=least, upper=most, quadratic=quadratic)
        smaller._convex_for = stage._convex_for
        return smaller

    def _linear(self, linear: LinearRows, shift: Array) -> list[Constraint]:
        """A row that only some scenarios keep has no sides in the others."""
        kept, is_free, links = self._is_kept, ~self.is_fixed, ~self._is_fixed_link
        if not kept.any():
            return []
        lower, upper, is_kept = (
            _only(t, kept) for t in (linear.lower, linear.upper, linear.is_kept)
        )
        if (shift := _only(shift, kept)).any():
            lower, upper = lower - shift, upper - shift
        if not is_kept.all():
            lower, upper = np.where(is_kept, lower, -np.inf), np.where(is_kept, upper, np.inf)
        own = linear.own.submatrix(kept, is_free)
        technology = linear.technology.submatrix(kept, links)
        linked = technology if len(technology.rows) else None
        return [Linear(own, technology=linked, lower=_shared(lower), upper=_shared(upper))]

    def _curved(
        self, item: Constraint, rows: slice, shift: Array, terms: Array, tol: float
    ) -> Constraint:
        """A cone that is left without variables, and holds, is moved to its centre."""
        shape, given = item._shape, -item._sides.signed()[0]
        constant, cones = given + shift[:, rows], shape.cone_indices()
        matrix = item._matrix.submatrix(None, ~self.is_fixed)
        technology = item._technology and item._technology.submatrix(None, ~self._is_fixed_link)
        is_constant = np.ones(cones[-1] + 1, bool)
        for part in filter(None, (matrix, technology)):
            is_constant[cones[part.rows]] = False
        if is_constant.any():
            heads = np.flatnonzero(np.diff(cones, prepend=-1))
            sizes = np.maximum.reduceat(np.abs(given) + terms[:, rows], heads, axis=1)
            depth = -shape.least_eigenvalues(shape.table(constant))
            holds = is_constant & (depth <= allowance(sizes, tol))
            self.is_exact &= not (holds & (depth > 0)).any()
            constant = np.where(holds[:, cones], shape.identity(), constant)
            self._idle.append((rows, holds[:, cones]))
        return InCone(shape, matrix, technology, np.array(_shared(constant), order="C"))

    def back(self, point: StagePoint, is_proof: bool) -> tuple[StagePoint, Array]:
        """Also what its rows take from the costs of the first stage's fixed variables."""
        duals = _spread(point.rows, self.rows, self._height)
        for rows, is_idle in self._idle:
            duals[:, rows] *= ~is_idle
        if not self._has_fixed:
            return point._replace(rows=duals), np.zeros(0)
        free, size, own = np.flatnonzero(~self.is_fixed), len(self.is_fixed), self.values.shape[1]
        values, bounds = _spread(point.values, free, size), _spread(point.bounds, free, size)
        pull = self._fixed_columns.transpose().dot(duals)
        bounds[:, self.is_fixed] = -pull[:, :own]
        if not is_proof:
            values[:, self.is_fixed] = self.values
            bend = self._curvature.dot(values) if self._curvature else 0.0
            bounds[:, self.is_fixed] += self._chances[:, None] * (self._slope + bend)
        return StagePoint(values, bounds, duals), pull[:, own:].sum(axis=0)


def allowance(terms: Array, tol: float) -> Array:
    """By how much a constraint without variables may be violated, if its terms have this size."""
    return tol * np.minimum(terms, MOST_TERMS) + ROUNDING * terms


def _only(table: Array | Mask, columns: Mask) -> Array:
    return np.compress(columns, table, axis=-1)


def _spread(table: Array, places: Indices, width: int) -> Array:
    """A wider table, with these columns at `places` and zeros elsewhere."""
    if not len(places):
        return np.zeros((len(table), width))
    # Gathering is several times as fast as scattering.
    sources = np.full(width, -1)
    sources[places] = np.arange(len(places))
    wider = np.take(table, sources, axis=1)
    wider[:, sources < 0] = 0
    return wider


def _shared(table: Array) -> Array:
    """One row, if all the scenarios have the same."""
    return table[0] if table.ndim == 2 and (table == table[0]).all() else table
