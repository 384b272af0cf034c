"""A barrier's exact value, gradient, Hessian and dual point, for a batch of scenarios."""

import numpy as np

from .._base.arrays import Array, Mask
from .._kernels.paper import frames
from .._kernels.runtime.lanes import WIDTH
from .._kernels.runtime.sweep import Step, Sweep
from .._kernels.runtime.tiles import Buffer, Tiling
from .._kernels.runtime.vectors import clear
from .._model.symmetric import packed_size, unpack
from .cone import Frame
from .inequalities import Inequalities

# Columns count as dependent when a singular value of the balanced table falls below this.
DEPENDENT = 1e-12
# A pass of fewer multiplications than about this is over before a second thread wakes.
WORTH_THREADS = 1e6


class ExactOracle:
    """The steps that evaluate ``a V + b F`` at `values` (x) and `first_stage` (y).

    V is the volumetric barrier over x. Derivatives in y are taken along the rows of `basis`.
    """

    def __init__(self, batch: Inequalities, mixture: tuple[float, float], threads: int) -> None:
        self.batch, self.mixture = batch, np.array(mixture, float)
        self.own, self.linked = own, linked = batch.slack.own.shape[1], batch.slack.linked.shape[1]
        entries = [cone.rows_in_full() for cone in batch.cones]
        self._entries = np.concatenate([np.zeros(0, np.intp), *entries])
        self._copies = np.bincount(self._entries, minlength=batch.form.height) * batch.live
        length, count = len(self._entries), own + linked
        work = batch.scenarios * count * length * (1 + own) ** 2
        self.tiling = tiling = Tiling(batch.scenarios, threads if work > WORTH_THREADS else 1)
        self._tables = [self.laid_out(table[..., self._entries]) for table in batch.slack]
        self.values, self.first_stage = tiling.stored(own), tiling.shared(np.zeros(linked))
        self.basis = tiling.shared(np.eye(linked).ravel())
        self.triangle, self.shadows = tiling.stored(packed_size(own)), tiling.stored(linked * own)
        self.gradient, self.hessian = tiling.stored(count), tiling.stored(packed_size(count))
        units = own if mixture[0] else 0  # The logarithmic barrier has no use for the basis U.
        self._frame = frame = Frame(
            length,
            units,
            self.mixture,
            overlaps=tiling.scratch(max(count, 1) * units**2),
            work=tiling.scratch(4 * max(map(len, entries), default=0)),
            pivots=tiling.stored(sum(cone.pivots for cone in batch.cones)),
            slack=tiling.scratch(length),
            factor=tiling.stored(length),
            weight=tiling.stored(length),
            rows=tiling.stored(count * length),
            images=tiling.scratch(max(count, 1) * length),
            turns=tiling.scratch(units * length),
            duals=tiling.stored(length),
        )
        frame.pivots.array[:] = 1.0  # Those that no cone writes add nothing to the barrier.
        self._cones, pivot, entry = [], 0, 0
        for cone, rows in zip(batch.cones, entries, strict=True):
            self._cones.append((cone, frame.moved(entry, pivot)))
            pivot, entry = pivot + cone.pivots, entry + len(rows)

    @property
    def parameter(self) -> float:
        """trace(Omega), which is the duality gap on the path for each unit of mu c."""
        return float(self.mixture @ [self.own, self.batch.order])

    def laid_out(self, table: Array) -> Buffer:
        """A table with a first axis of scenarios, or of one if it is shared, in the lanes."""
        if len(table) == 1:
            return self.tiling.shared(table.ravel())
        buffer = self.tiling.stored(table[0].size)
        self.write(buffer, table.reshape(len(table), table[0].size))
        return buffer

    def write(self, buffer: Buffer, table: Array) -> None:
        tiles, entries = self.tiling.tiles, table.shape[1]
        padded = table[np.minimum(np.arange(tiles * WIDTH), len(table) - 1)]
        buffer.array[:, :entries] = padded.reshape(tiles, WIDTH, entries).transpose(0, 2, 1)

    def read(self, buffer: Buffer, entries: int | None = None) -> Array:
        """A stored buffer as (scenarios, entries)."""
        if self.tiling.tiles == 1:
            return buffer.array[0, :entries, : self.tiling.scenarios].T.copy()
        table = buffer.array[:, :entries].transpose(0, 2, 1).copy()
        return table.reshape(len(table) * WIDTH, table.shape[2])[: self.tiling.scenarios]

    def place(self, first_stage: Array) -> None:
        self.first_stage.array[0, : self.linked] = first_stage[:, None]

    def turn(self, basis: Array) -> None:
        self.basis.array[0, : basis.size] = basis.reshape(-1, 1)

    def is_inside(self) -> bool:
        return bool(np.isfinite(self._frame.pivots.array).all())

    def contains(self, slack: Array) -> Mask:
        """Whether each scenario's slack (scenarios, rows) is inside the cones."""
        given = self.laid_out(slack[:, self._entries])
        steps = [step for cone, frame in self._cones for step in cone.scale(frame, 0)]
        Sweep(
            self.tiling, [frames.copy(len(self._entries), given, self._frame.slack), *steps]
        ).run()
        pivots = self.read(self._frame.pivots)
        return np.array((np.isfinite(pivots) & (pivots > 0)).all(axis=1))

    def duals(self) -> Array:
        """After `extrapolate_duals`, the multipliers (scenarios, rows) of the form's rows."""
        table = np.zeros((self.tiling.scenarios, self.batch.form.height))
        table[:, self._entries] = self.read(self._frame.duals, self._frame.length)
        return np.asarray(table * self._copies)

    def barrier_values(self) -> Array:
        """One for each scenario."""
        value = 2 * self.mixture[1] * np.log(self.read(self._frame.pivots)).sum(axis=1)
        if self._frame.units:
            diagonal = np.cumsum(np.arange(1, self.own + 1)) - 1
            reciprocals = self.read(self.triangle, packed_size(self.own))[:, diagonal]
            value -= self.mixture[0] * np.log(reciprocals).sum(axis=1)
        return value

    def partial_derivatives(self, with_own: bool) -> tuple[Array, Array]:
        """Each scenario's gradient and Hessian out of the frame: in y at fixed x, or in (y, x)."""
        own, linked, count = self.own, self.linked, self.own + self.linked
        scenarios = self.tiling.scenarios
        rows = np.zeros((scenarios, linked + own * with_own, count))
        shadows = self.read(self.shadows, linked * own)
        rows[:, :linked, :own] = shadows.reshape(scenarios, linked, own)
        rows[:, :linked, own:] = np.eye(linked)
        if with_own:
            triangle = np.tril(unpack(self.read(self.triangle, packed_size(own))))
            diagonal = np.arange(own)
            triangle[:, diagonal, diagonal] **= -1
            rows[:, linked:, :own] = triangle
        gradient = self.read(self.gradient, count)
        hessian = unpack(self.read(self.hessian, packed_size(count)))
        return (rows @ gradient[:, :, None])[:, :, 0], rows @ hessian @ rows.transpose(0, 2, 1)

    def differentiate(self, with_linked: bool) -> list[Step]:
        """Fill `gradient` and `hessian`, in the frame that `frames` describes."""
        whole, own, linked = self._frame, self.own, self.linked * with_linked
        length, rows, slack = whole.length, whole.rows, whole.slack
        count, add = own + linked, frames.add_combinations
        own_rows, linked_rows, constant = self._tables
        parts = (rows, whole.weight, whole.images, whole.overlaps, self.gradient, self.hessian)
        return [
            frames.copy(length, constant, slack),
            add(1, own, length, self.values, own_rows, slack),
            add(1, self.linked, length, self.first_stage, linked_rows, slack),
            frames.copy(own * length, own_rows, rows),
            clear(linked * length, rows + own * length),
            add(linked, linked, length, self.basis, linked_rows, rows + own * length),
            *(step for cone, frame in self._cones for step in cone.scale(frame, count)),
            frames.orthogonalise(own, count, length, rows, self.triangle, self.shadows),
            *(step for cone, frame in self._cones for step in cone.weigh_exactly(frame)),
            clear(count * whole.units**2, whole.overlaps),
            *(step for cone, frame in self._cones for step in cone.curve(frame, count, frame.rows)),
            frames.assemble(count, length, whole.units**2, self.mixture, *parts),
        ]

    def extrapolate_duals(self, coefficients: Buffer, multiplier: Array) -> list[Step]:
        """Find the duals for the slack moved by `coefficients` times the frame's rows."""
        whole, add = self._frame, frames.add_combinations
        units, length = whole.units, whole.length
        return [
            clear(length, whole.slack),
            add(1, self.own + self.linked, length, coefficients, whole.rows, whole.slack),
            clear(units**2, whole.overlaps),
            *(step for cone, frame in self._cones for step in cone.curve(frame, 1, frame.slack)),
            clear(units * length, whole.turns),
            add(units, units, length, whole.overlaps, whole.rows, whole.turns),
            *(step for cone, at in self._cones for step in cone.extrapolate_dual(at, multiplier)),
        ]


def balanced(tables: Array) -> Array:
    """Tables (..., variables, entries) with the units of the entries and variables taken out."""
    for axis in (-1, -2, -1):
        largest = np.abs(tables).max(axis=axis, keepdims=True, initial=0.0)
        tables = tables / np.where(largest > 0, largest, 1.0)
    return tables


def ranks(tables: Array) -> Array:
    """The number of independent variables in each table (variables, entries)."""
    return (np.linalg.svd(balanced(tables), compute_uv=False) > DEPENDENT).sum(axis=-1)
