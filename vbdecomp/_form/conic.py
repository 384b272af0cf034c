"""A stage as: minimise c'v + v'Pv/2, with A x - b = s and s in a product of cones.

x is the stage's own variables v, then the first-stage variables that it uses: its links. The rows
are equations, inequalities and bounds, and then the other cones, with those of one kind together.

A link is a node of the first stage. After its variables, those may be its coupling rows, whose
multipliers are then links too. These have no entries in A; a group's `Terms` join it to them.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices, Mask
from .._kernels.sparse.symbolic import ranges
from .._model.matrix import ScenarioMatrix
from .._model.point import StagePoint
from .._model.shapes import Diagonal, Shape, Zero
from .._model.stage import Stage
from .entries import Entries
from .sides import Origins, one_sided

# A variable's cost is faint where it is this many times less than in another scenario.
FAINT_COST = 1e7


class Span(NamedTuple):
    """A cone, on the rows from `first` on."""

    shape: Shape
    first: int


class Scales(NamedTuple):
    """A becomes diag(rows) A diag(columns), and the costs are multiplied by `objective` too."""

    rows: Array
    columns: Array
    objective: float


class Quadratic(NamedTuple):
    """Both triangles of P, sorted by column and then row."""

    rows: Indices
    columns: Indices
    values: Entries

    @classmethod
    def of(cls, stage: Stage, sign: float) -> Self:
        matrix = stage.quadratic or ScenarioMatrix.zeros(stage.size, stage.size)
        order = np.argsort(matrix.columns * stage.size + matrix.rows, kind="stable")
        values = Entries.of_matrix(matrix)[order] * sign
        return cls(matrix.rows[order], matrix.columns[order], values)

    @property
    def lower(self) -> Indices:
        return np.flatnonzero(self.rows >= self.columns)

    @property
    def lower_pairs(self) -> Indices:
        return np.column_stack([self.rows, self.columns])[self.lower]

    def scaled(self, scales: Scales) -> Self:
        factors = scales.objective * scales.columns[self.rows] * scales.columns[self.columns]
        return self._replace(values=self.values * factors)


class Terms(NamedTuple):
    """What a scenario adds to coupling rows, over its weight; sorted by column.

    Each entry's row is given by its place in x, among the `links`.
    """

    links: Indices
    columns: Indices
    values: Entries

    def scaled(self, scales: Scales) -> Self:
        factors = scales.columns[self.links] * scales.columns[self.columns]
        return self._replace(values=self.values * factors)


NO_ROWS = np.zeros(0, np.intp)
NO_TERMS = Terms(NO_ROWS, NO_ROWS, Entries.of_array(np.zeros(0)))


class Reading(NamedTuple):
    """The matrices from x to the user's values, and from z to the multipliers.

    Rows that only some scenarios have go through the two of `partial`.
    """

    values: Any
    duals: Any
    partial: tuple[Any, Any] | None


class ByScenario(Protocol):
    """A table with a row for each scenario: an array, or anything that multiplies like one."""

    def __matmul__(self, matrix: Any, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class ConicForm:
    """A has `values` at (`rows`, `columns`), sorted by column and then row; b is `rhs`.

    The bounds are the rows first_bound:linear, each with one entry. `sign` made the costs those of
    a minimisation. The duals are conditional: a scenario counts by its weight only in sums.
    The first stage has the `coupled` rows, and the groups have `terms` in them.
    """

    stage: Stage
    links: Indices
    spans: list[Span]
    equations: int
    first_bound: int
    linear: int
    origins: Origins
    rows: Indices
    columns: Indices
    values: Entries
    rhs: Entries
    cost: Entries
    quadratic: Quadratic
    sign: float
    scales: Scales
    probabilities: Array
    weights: Array
    coupled: Indices = field(default_factory=NO_ROWS.copy)
    terms: Terms = NO_TERMS

    @property
    def scenarios(self) -> int:
        return len(self.weights)

    @property
    def size(self) -> int:
        return self.stage.size

    @property
    def width(self) -> int:
        return self.size + len(self.links)

    @property
    def height(self) -> int:
        return len(self.rhs)

    @property
    def has_raised_weights(self) -> bool:
        return not np.array_equal(self.probabilities, self.weights)

    @property
    def numbers(self) -> tuple[Entries, ...]:
        return self.coefficients, self.quadratic.values, self.rhs, self.cost

    @property
    def _pattern(self) -> list[Any]:
        counts = self.size, self.first_bound, self.sign
        matrices = self.rows, self.columns, *self.quadratic[:2], *self.terms[:2]
        return [counts, self.links, self.coupled, *matrices, *self.origins[:3]]

    def has_rows_of(self, other: "ConicForm") -> bool:
        """Whether the same rows have entries at the same places, so that scales carry over."""
        is_alike = self.spans == other.spans and _shapes(self.stage) == _shapes(other.stage)
        return is_alike and all(map(np.array_equal, self._pattern, other._pattern))

    def has_pattern_of(self, other: "ConicForm") -> bool:
        """Whether all that was analysed and allocated for one form serves the other."""
        return (
            (self.scenarios, self.has_raised_weights) == (other.scenarios, other.has_raised_weights)
            and self.has_rows_of(other)
            and all(map(Entries.has_pattern_of, self.numbers, other.numbers))
            and np.array_equal(self.values.factor == 0, other.values.factor == 0)
        )

    @property
    def linkable(self) -> int:
        """How many of the first stage's leading nodes may be links. Row i has node size + i."""
        return self.size + int(self.coupled.max(initial=-1)) + 1

    @property
    def coefficients(self) -> Entries:
        """The `values`, and then those of the `terms`."""
        has_terms = len(self.terms.values)
        return Entries.joined([self.values, self.terms.values]) if has_terms else self.values

    def widest_bounds(self) -> tuple[Array, Array]:
        """The least lower bound and the greatest upper bound of each scaled variable."""
        lower, upper = (Entries.of_array(side) for side in (self.stage.lower, self.stage.upper))
        columns = self.scales.columns[: self.size]
        return lower.summary()[0] / columns, upper.summary()[1] / columns

    def scaled(self, scales: Scales, probabilities: Array, weights: Array) -> Self:
        """From the user's units. The costs are yet to be multiplied by probabilities / weights."""
        return replace(
            self,
            values=self.values * (scales.rows[self.rows] * scales.columns[self.columns]),
            rhs=self.rhs * scales.rows,
            cost=self.cost * (scales.objective * scales.columns[: self.size]),
            quadratic=self.quadratic.scaled(scales),
            terms=self.terms.scaled(scales),
            scales=scales,
            probabilities=probabilities,
            weights=weights,
        )

    def reading(self) -> Reading:
        """It holds for every form that `has_rows_of` this one, with the same scales."""
        origins, own, ranges = self.origins, np.arange(self.size), self.size + self.stage._height
        factors = self.sign * self.scales.rows / self.scales.objective * origins.sign
        whole, count = np.delete(np.arange(self.height), origins.partial), len(origins.partial)
        duals = _moving(whole, factors, origins.source[whole], (self.height, ranges))
        partial = None
        if count:
            places, targets = np.arange(count), origins.source[origins.partial]
            gathering = _moving(origins.partial, factors, places, (self.height, count))
            partial = gathering, _moving(places, np.ones(count), targets, (count, ranges))
        values = _moving(own, self.scales.columns, own, (self.size, self.size))
        return Reading(values, duals, partial)

    def point(self, x: ByScenario, z: ByScenario, reading: Reading | None = None) -> StagePoint:
        """x (K, size) and z (K, height) in the user's scaling, order and sense."""
        reading = reading or self.reading()
        table = z @ reading.duals
        if reading.partial:
            table += ((z @ reading.partial[0]) * self.origins.present) @ reading.partial[1]
        table *= self.weights[:, None]
        return StagePoint(x @ reading.values, table[:, : self.size], table[:, self.size :])

    def tables(self, point: StagePoint) -> tuple[Entries, Entries]:
        """The inverse of `point`. A range's dual goes to both its sides, and is negative in one."""
        origins, ranges = self.origins, np.hstack([point.bounds, point.rows])
        ranges /= self.weights[:, None]
        z = Entries.of_array(ranges)[origins.source]
        if len(origins.partial):
            present = z[origins.partial].dense(self.scenarios) * (origins.present > 0)
            z = z.replaced(origins.partial, present)
        x = Entries.of_array(point.values) * (1 / self.scales.columns[: self.size])
        return x, z * (self.sign * self.scales.objective / self.scales.rows * origins.sign)


def _shapes(stage: Stage) -> list[Shape]:
    return [Diagonal(stage.size), *(item._shape for item in stage.constraints)]


def _moving(sources: Indices, factors: Array, targets: Indices, shape: tuple[int, int]) -> Any:
    return sp.coo_array((factors[sources], (sources, targets)), shape)


def conic_form(
    stage: Stage,
    scenarios: int,
    sign: float,
    shrinks_far: bool = False,
    keeps_empty: bool = False,
    coupled: Indices = NO_ROWS,
) -> ConicForm:
    """In the user's units, with weights of one. `sign` turns the costs into a minimisation's.

    With `shrinks_far`, a side that stands in for infinity in only some scenarios is scaled down in
    those, which suits it if it is idle there. With `keeps_empty`, rows without variables stay.
    The `coupled` rows of the constraints are never dropped, nor made bounds.
    """
    size, shapes = stage.size, _shapes(stage)
    rows, columns, values = _stacked(stage)
    sizes = [shape.size for shape in shapes]
    is_linear = np.repeat([shape.is_entrywise for shape in shapes], sizes)
    counts = np.bincount(rows, minlength=len(is_linear))
    by_row, starts = np.argsort(rows, kind="stable"), np.cumsum(counts) - counts
    # The rank of each row's inequalities: -1, a bound's variable, or from `size` up, a batch.
    rank = np.full(len(counts), -1)
    rank[counts == 1] = columns[by_row[starts[counts == 1]]]
    rank[np.isin(rank, _matrix_variables(stage))] = -1
    is_empty = is_linear & (counts == 0) & (not keeps_empty)
    rank[size + coupled], is_empty[size + coupled] = -1, False
    batches, batch_of = _batches(shapes)
    rank = np.where(is_linear, np.where(rank < size, rank, -1), size + np.repeat(batch_of, sizes))

    may_shrink = is_linear & shrinks_far
    may_shrink[:size] &= ~_has_faint_cost(stage)
    origins, rhs, equations = one_sided(stage, scenarios, may_shrink, rank, is_empty)
    chosen = by_row[ranges(starts[origins.source], counts[origins.source])]
    rows = np.repeat(np.arange(len(rhs)), counts[origins.source])
    columns, values = columns[chosen], values[chosen] * origins.sign[rows]
    if len(origins.partial):
        emptied = np.flatnonzero(np.isin(rows, origins.partial))
        places = np.searchsorted(origins.partial, rows[emptied])
        values = values.times_table(emptied, origins.present, places)

    linked = columns >= size
    links, position = np.unique(columns[linked] - size, return_inverse=True)
    columns[linked] = size + position
    order = np.lexsort((rows, columns))
    first_bound, linear = equations + np.searchsorted(rank[origins.source[equations:]], [0, size])
    cones: list[Shape] = [Zero(equations), Diagonal(int(linear) - equations)]
    cones = [shape for shape in [*cones, *batches] if shape.size]
    firsts = np.cumsum([0, *(shape.size for shape in cones)]).tolist()
    return ConicForm(
        stage=stage,
        links=links,
        spans=list(map(Span, cones, firsts)),
        equations=equations,
        first_bound=int(first_bound),
        linear=int(linear),
        origins=origins,
        rows=rows[order],
        columns=columns[order],
        values=values[order],
        rhs=rhs,
        cost=Entries.of_array(stage.cost) * sign,
        quadratic=Quadratic.of(stage, sign),
        sign=sign,
        scales=Scales(np.ones(len(rhs)), np.ones(size + len(links)), 1.0),
        probabilities=np.broadcast_to(1.0, scenarios),
        weights=np.broadcast_to(1.0, scenarios),
        coupled=np.flatnonzero(np.isin(origins.source, size + coupled)),
    )


def _matrix_variables(stage: Stage) -> Indices:
    """Those that may be eliminated with their LMI, which needs their bounds to be rows."""
    own = [item._matrix.columns for item in stage.constraints if item._is_matrix_variable]
    return np.concatenate([np.zeros(0, np.intp), *own])


def _batches(shapes: list[Shape]) -> tuple[list[Shape], list[int]]:
    """The cones that are not entrywise, joined where they can be; and each shape's batch."""
    members: dict[Hashable, list[Shape]] = {}
    keys = [
        index if shape.batch_key is None else shape.batch_key for index, shape in enumerate(shapes)
    ]
    for key, shape in zip(keys, shapes, strict=True):
        if not shape.is_entrywise:
            members.setdefault(key, []).append(shape)
    places = {key: place for place, key in enumerate(members)}
    joined = [batch[0].followed_by(batch[1:]) for batch in members.values()]
    return joined, [places.get(key, 0) for key in keys]


def _has_faint_cost(stage: Stage) -> Mask:
    """Whether each variable, in some scenario, has a cost that matters only if it goes far."""
    if stage.cost.ndim == 1 or stage.lower.ndim == stage.upper.ndim == 1:
        return np.zeros(stage.size, bool)
    sizes = np.abs(stage.cost)
    return ((sizes > 0) & (sizes * FAINT_COST < sizes.max(axis=0))).any(axis=0)


def _stacked(stage: Stage) -> tuple[Indices, Indices, Entries]:
    """The stage's own rows: an identity, and below it each constraint's [matrix, technology]."""
    top = stage.size
    rows, columns = [np.arange(top)], [np.arange(top)]
    values: list[Entries | Array] = [np.ones(top)]
    for constraint in stage.constraints:
        for matrix, is_linked in ((constraint._matrix, False), (constraint._technology, True)):
            if matrix is not None:
                rows.append(matrix.rows + top)
                columns.append(matrix.columns + stage.size * is_linked)
                is_shared = not matrix.scenarios
                values.append(matrix.shared if is_shared else Entries.of_matrix(matrix, is_linked))
        top += constraint._matrix.shape[0]
    return np.concatenate(rows), np.concatenate(columns), Entries.joined(values)
