"""A barrier's exact value, gradient, Hessian and dual point, for a batch of scenarios."""

import numpy as np

from .._base.arrays import Array
from .._kernels import frames
from .._kernels.lanes import WIDTH
from .._kernels.sweep import Step
from .._kernels.tiles import Buffer, Tiling
from .._kernels.vectors import clear
from .._model.symmetric import packed_size, unpack
from .inequalities import Inequalities

# Columns count as dependent when a singular value of the balanced table falls below this.
DEPENDENT = 1e-12
# A pass of fewer multiplications than about this is over before a second thread wakes.
WORTH_THREADS = 1e6


class ExactOracle:
    """The steps that evaluate ``a V + b F`` at `values` (x) and `first_stage` (y).

    V is the volumetric barrier over x. Derivatives in y are taken along the rows of `basis`.
    Outside the cone, `pivots` are not finite.
    """

    def __init__(self, batch: Inequalities, mixture: tuple[float, float], threads: int) -> None:
        self.batch, self.mixture = batch, np.array(mixture, float)
        self.own, self.linked = own, linked = batch.own.shape[1], batch.linked.shape[1]
        self.length = length = batch.constant.shape[1]
        count = own + linked
        work = len(batch.members) * count * length * (1 + own) ** 2
        self.tiling = tiling = Tiling(len(batch.members), threads if work > WORTH_THREADS else 1)
        self.own_rows, self.linked_rows = self.laid_out(batch.own), self.laid_out(batch.linked)
        self.constant = self.laid_out(batch.constant)
        self.values, self.first_stage = tiling.stored(own), tiling.shared(np.zeros(linked))
        self.basis = tiling.shared(np.eye(linked).ravel())
        self.pivots, self.duals = tiling.stored(batch.order), tiling.stored(length)
        self.triangle, self.shadows = tiling.stored(packed_size(own)), tiling.stored(linked * own)
        self.gradient, self.hessian = tiling.stored(count), tiling.stored(packed_size(count))
        self._rows = tiling.stored(count * length)
        self._factor, self._weight = tiling.stored(length), tiling.stored(length)
        # The logarithmic barrier has no use for the basis U.
        self._units = own if mixture[0] else 0
        self._slack, self._images = tiling.scratch(length), tiling.scratch(max(count, 1) * length)
        self._overlaps = tiling.scratch(max(count, 1) * self._units**2)
        self._work = tiling.scratch(4 * max((block.size for block in batch.blocks), default=0))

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

    def read(self, tiles: Array, entries: int) -> Array:
        """A stored buffer's array as (scenarios, entries)."""
        table = tiles[:, :entries].transpose(0, 2, 1).reshape(len(tiles) * WIDTH, entries)
        return table[: self.tiling.scenarios].copy()

    def place(self, first_stage: Array) -> None:
        self.first_stage.array[0, : self.linked] = first_stage[:, None]

    def turn(self, basis: Array) -> None:
        self.basis.array[0, : basis.size] = basis.reshape(-1, 1)

    def is_inside(self) -> bool:
        return bool(np.isfinite(self.pivots.array).all())

    def barrier_values(self) -> Array:
        """One for each scenario."""
        value = 2 * self.mixture[1] * np.log(self.read(self.pivots.array, self.batch.order)).sum(1)
        if self._units:
            diagonal = np.cumsum(np.arange(1, self.own + 1)) - 1
            reciprocals = self.read(self.triangle.array, packed_size(self.own))[:, diagonal]
            value -= self.mixture[0] * np.log(reciprocals).sum(axis=1)
        return value

    def partial_derivatives(self, with_own: bool) -> tuple[Array, Array]:
        """Each scenario's gradient and Hessian out of the frame: in y at fixed x, or in (y, x)."""
        own, linked, count = self.own, self.linked, self.own + self.linked
        scenarios = self.tiling.scenarios
        rows = np.zeros((scenarios, linked + own * with_own, count))
        shadows = self.read(self.shadows.array, linked * own)
        rows[:, :linked, :own] = shadows.reshape(scenarios, linked, own)
        rows[:, :linked, own:] = np.eye(linked)
        if with_own:
            triangle = np.tril(unpack(self.read(self.triangle.array, packed_size(own))))
            diagonal = np.arange(own)
            triangle[:, diagonal, diagonal] **= -1
            rows[:, linked:, :own] = triangle
        gradient = self.read(self.gradient.array, count)
        hessian = unpack(self.read(self.hessian.array, packed_size(count)))
        return (rows @ gradient[:, :, None])[:, :, 0], rows @ hessian @ rows.transpose(0, 2, 1)

    def differentiate(self, with_linked: bool) -> list[Step]:
        """Fill `gradient` and `hessian`, in the frame that `frames` describes."""
        own, length, rows, slack = self.own, self.length, self._rows, self._slack
        linked = self.linked * with_linked
        count, add = own + linked, frames.add_combinations
        steps: list[Step] = [
            frames.copy(length, self.constant, slack),
            add(1, own, length, self.values, self.own_rows, slack),
            add(1, self.linked, length, self.first_stage, self.linked_rows, slack),
            frames.copy(own * length, self.own_rows, rows),
            clear(linked * length, rows + own * length),
            add(linked, linked, length, self.basis, self.linked_rows, rows + own * length),
        ]
        pivots = self.pivots
        for cone, order, at, _ in self.batch.blocks:
            outputs = (self._factor + at, pivots, rows + at, self._work)
            steps.append(cone.scale(order, count, length, slack + at, *outputs))
            pivots += order
        steps.append(frames.orthogonalise(own, count, length, rows, self.triangle, self.shadows))
        steps += [
            cone.weigh(order, self._units, length, self.mixture, rows + at, self._weight + at)
            for cone, order, at, _ in self.batch.blocks
        ]
        parts = (rows, self._weight, self._images, self._overlaps, self.gradient, self.hessian)
        steps += self._curve(count, rows)
        return [*steps, frames.assemble(count, length, self._units**2, self.mixture, *parts)]

    def extrapolate_duals(self, coefficients: Buffer, multiplier: Array) -> list[Step]:
        """Fill `duals` for the slack moved by `coefficients` times the frame's rows."""
        units, length, rows, change = self._units, self.length, self._rows, self._slack
        turns = self.tiling.scratch(units * length)
        steps: list[Step] = [
            clear(length, change),
            frames.add_combinations(1, self.own + self.linked, length, coefficients, rows, change),
            *self._curve(1, change),
            clear(units * length, turns),
            frames.add_combinations(units, units, length, self._overlaps, rows, turns),
        ]
        slacks = (self._factor, rows, self._weight, change, self._images, turns, self.duals)
        for cone, order, at, _ in self.batch.blocks:
            parts = [buffer + at for buffer in slacks]
            steps.append(
                cone.dual(order, units, length, self.mixture, multiplier, *parts, self._work)
            )
        lower, upper = self.batch.opposite_sides()
        return [*steps, frames.cancel_opposites(len(lower), lower, upper, self.duals)]

    def _curve(self, count: int, rows: Buffer) -> list[Step]:
        steps: list[Step] = [clear(count * self._units**2, self._overlaps)]
        for cone, order, at, _ in self.batch.blocks:
            parts = [buffer + at for buffer in (self._rows, self._weight, rows, self._images)]
            sizes = (order, self._units, count, self.length)
            steps.append(cone.curve(*sizes, self.mixture, *parts, self._overlaps, self._work))
        return steps


def balanced(tables: Array) -> Array:
    """Tables (..., variables, entries) with the units of the entries and variables taken out."""
    for axis in (-1, -2, -1):
        largest = np.abs(tables).max(axis=axis, keepdims=True, initial=0.0)
        tables = tables / np.where(largest > 0, largest, 1.0)
    return tables


def ranks(tables: Array) -> Array:
    """The number of independent variables in each table (variables, entries)."""
    return (np.linalg.svd(balanced(tables), compute_uv=False) > DEPENDENT).sum(axis=-1)
