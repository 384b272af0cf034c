"""A barrier's exact value, gradient, Hessian and dual point, for a batch of scenarios."""

import functools

import numpy as np

from .._base.arrays import Array, Indices, Mask
from .._base.memory import require_memory
from .._kernels.paper import frames, travel
from .._kernels.runtime.sweep import Step, Sweep
from .._kernels.runtime.tiles import Buffer, Tiling
from .._kernels.runtime.vectors import clear
from .cone import Cone, Frame
from .inequalities import TOO_DENSE, Inequalities

# Columns count as dependent when a singular value of the balanced table falls below this.
DEPENDENT = 1e-12


def frame_work(batch: Inequalities) -> tuple[float, float]:
    """About how many multiplications the Hessian in x takes, by overlaps and by a table."""
    own, length = batch.slack.own.shape[1], len(batch.entries)
    basis = 2.5 * length * own**2
    by_table = basis + 1.5 * own * length**2 if batch.is_linear else np.inf
    return basis + own**3 * (length + own) / 2, by_table


class ExactOracle:
    """The steps that evaluate ``a V + b F`` at `values` (x) and `first_stage` (y).

    V is the volumetric barrier over x, and `terms` has a and b. A lane that is travelling is short
    of y by part of `shift`. Derivatives in y are taken along that, or along the rows of `basis`.
    Nothing is stored for a tile but its data.
    """

    def __init__(self, batch: Inequalities, tiling: Tiling, terms: Buffer, state: Buffer) -> None:
        self.batch, self.tiling, self.state = batch, tiling, state
        self.own, self.linked = own, linked = batch.slack.own.shape[1], batch.slack.linked.shape[1]
        self.width = width = own + max(linked, 1)
        length, scratch = len(batch.entries), tiling.scratch
        # The logarithmic barrier has no use for the basis U.
        units = own if terms.array[:, travel.A].any() else 0
        by_overlaps, by_table = frame_work(batch)
        has_table = units and by_table < by_overlaps
        self._pairs = 0 if has_table else units**2
        entries = width * (self._pairs + 3 * length + 2 * width) + has_table * length**2
        require_memory(8.0 * tiling.width * tiling.workers * entries, *TOO_DENSE)
        self._tables = [tiling.laid_out(table[..., batch.entries]) for table in batch.slack]
        self.first_stage, self.shift = (tiling.shared(np.zeros(linked)) for _ in range(2))
        self.basis = tiling.shared(np.eye(linked).ravel())
        self.values, self.parts = scratch(own + linked), scratch(width * own)
        self.gradient, self.hessian = scratch(width), scratch(width**2)
        self._end, self._change, self.work = scratch(length), scratch(length), scratch(own)
        self._frame = _bare_frame(batch, tiling)._replace(
            units=units,
            mixture=terms,
            table=scratch(length**2) if has_table else None,
            overlaps=scratch(width * self._pairs),
            weight=scratch(length),
            rows=scratch(width * length),
            images=scratch(width * length),
            turns=scratch(units * length),
        )

    def _by_cone(self, oracle: str, frame: Frame, *arguments: object) -> list[Step]:
        cones = _placed(self.batch, frame)
        return [step for cone, own in cones for step in getattr(cone, oracle)(own, *arguments)]

    def prepare(self) -> list[Step]:
        """Once for a tile: the slack's part that x has no share in, and its change along shift."""
        (_, linked_rows, constant), length = self._tables, self._frame.length
        return [
            frames.copy(length, constant, self._end),
            frames.add_combinations(
                1, self.linked, length, self.first_stage, linked_rows, self._end
            ),
            clear(length, self._change),
            frames.add_combinations(1, self.linked, length, self.shift, linked_rows, self._change),
        ]

    def differentiate(self) -> list[Step]:
        """Fill `gradient` and `hessian` along the own rows and `shift`, as `frames` describes."""
        frame, own, own_rows = self._frame, self.own, self._tables[0]
        length = frame.length
        return [
            frames.place(length, self.state, self._end, self._change, frame.slack),
            frames.add_combinations(1, own, length, self.values, own_rows, frame.slack),
            *self._by_cone("factorise", frame),
            frames.copy(own * length, own_rows, frame.rows),
            frames.copy(length, self._change, frame.rows + own * length),
            *self._along(0, own + 1),
        ]

    def extend(self) -> list[Step]:
        """After `differentiate`: put the rows of `basis` in the place of `shift`."""
        own, linked, length = self.own, self.linked, self._frame.length
        rows = self._frame.rows + own * length
        return [
            clear(linked * length, rows),
            frames.add_combinations(linked, linked, length, self.basis, self._tables[1], rows),
            *self._along(own, own + linked, weighs=False),
        ]

    def _along(self, first: int, count: int, weighs: bool = True) -> list[Step]:
        whole, new, pairs = self._frame, count - first, self._pairs
        length, rows = whole.length, whole.rows + first * whole.length
        later = whole._replace(
            images=whole.images + first * length, overlaps=whole.overlaps + first * pairs
        )
        sizes = first, count, self.width, length, pairs, whole.mixture
        known = whole.rows, whole.weight, whole.images, whole.overlaps
        return [
            *self._by_cone("scale", whole._replace(rows=rows), new),
            frames.orthogonalise(self.own, first, count, length, whole.rows, self.parts, self.work),
            *(self._by_cone("weigh_exactly", whole) if weighs else ()),
            clear(new * pairs, later.overlaps),
            *self._curve(later, new, rows),
            frames.assemble(*sizes, *known, self.gradient, self.hessian),
        ]

    def _curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        cones = _placed(self.batch, frame._replace(slack=rows))
        return [step for cone, own in cones for step in cone.curve(own, count, own.slack)]

    def evaluate(self, value: Buffer) -> Step:
        """After `differentiate`: value[0] = a V + b F."""
        frame, order = self._frame, sum(cone.pivots for cone in self.batch.cones)
        return frames.evaluate(self.own, order, frame.mixture, frame.pivots, self.parts, value)

    def _move_slack(self, step: Buffer) -> list[Step]:
        frame = self._frame
        return [
            clear(frame.length, frame.slack),
            frames.add_combinations(1, self.own + 1, frame.length, step, frame.rows, frame.slack),
        ]

    def reach(self, step: Buffer) -> list[Step]:
        """After `differentiate`: raise the state's REACH for `step` times the frame's rows."""
        reach = self.state + travel.REACH
        return [*self._move_slack(step), *self._by_cone("reach", self._frame, reach)]

    def extrapolate_duals(self, step: Buffer, multiplier: Buffer, out: Buffer) -> list[Step]:
        """After `differentiate`: the duals at the end of that step."""
        frame = self._frame._replace(duals=out)
        units = frame.units if self._pairs else 0
        return [
            *self._move_slack(step),
            clear(self._pairs, frame.overlaps),
            *self._curve(frame, 1, frame.slack),
            clear(units * frame.length, frame.turns),
            frames.add_combinations(
                units, units, frame.length, frame.overlaps, frame.rows, frame.turns
            ),
            *self._by_cone("extrapolate_dual", frame, multiplier),
        ]

    def out_of_frame(self, with_own: bool) -> tuple[Array, Array]:
        """After `extend` on one scenario: the derivatives in y at fixed x, or in (y, x)."""
        own, linked, count = self.own, self.linked, self.own + self.linked
        parts = self.parts.array[0, : count * own, 0].reshape(count, own)
        rows = np.eye(linked + own * with_own, count, own)
        rows[:linked, :own] = parts[own:]
        if with_own:
            rows[linked:, :own] = np.tril(parts[:own], -1) + np.diag(1 / np.diag(parts))
        hessian = self.hessian.array[0, :, 0][_lower_places(count, self.width)]
        return rows @ self.gradient.array[0, :count, 0], rows @ hessian @ rows.T


@functools.lru_cache(maxsize=4)
def _lower_places(order: int, width: int) -> Indices:
    """The places of a symmetric matrix in a lower triangle whose rows are `width` apart."""
    index = np.arange(order)
    return np.asarray(np.maximum.outer(index, index) * width + np.minimum.outer(index, index))


def put(buffer: Buffer, values: Array) -> None:
    """Overwrite the leading entries of a buffer that all scenarios share."""
    buffer.array[0, : values.size] = values.reshape(-1, 1)


def _bare_frame(batch: Inequalities, tiling: Tiling) -> Frame:
    """With only the buffers that factor the slack."""
    length, unused = len(batch.entries), tiling.scratch(0)
    pivots = tiling.scratch(sum(cone.pivots for cone in batch.cones))
    pivots.array[:] = 1.0  # Those that no cone writes add nothing to the barrier.
    needs = (max(4 * len(cone.rows_in_full()), cone.least_frame_work) for cone in batch.cones)
    work = tiling.scratch(max(needs, default=0))
    slack, factor = tiling.scratch(length), tiling.scratch(length)
    return Frame(length, 0, unused, None, unused, work, pivots, slack, factor, *[unused] * 5)


def _placed(batch: Inequalities, frame: Frame) -> list[tuple[Cone, Frame]]:
    """Each cone, with the frame from its own entries on."""
    placed, pivot, entry = [], 0, 0
    for cone in batch.cones:
        placed.append((cone, frame.moved(entry, pivot)))
        pivot, entry = pivot + cone.pivots, entry + len(cone.rows_in_full())
    return placed


def are_inside(batch: Inequalities, slack: Array) -> Mask:
    """Whether each scenario's slack (scenarios, rows) is inside the cones."""
    tiling, order = Tiling(len(slack), 1), sum(cone.pivots for cone in batch.cones)
    frame, given = _bare_frame(batch, tiling), tiling.laid_out(slack[:, batch.entries])
    kept = tiling.stored(order)
    steps = [step for cone, own in _placed(batch, frame) for step in cone.factorise(own)]
    first, last = (
        frames.copy(frame.length, given, frame.slack),
        frames.copy(order, frame.pivots, kept),
    )
    Sweep(tiling, [first, *steps, last]).run()
    pivots = tiling.rows(kept, order)
    return np.array((np.isfinite(pivots) & (pivots > 0)).all(axis=1))


def balanced(tables: Array) -> Array:
    """Tables (..., variables, entries) with the units of the entries and variables taken out."""
    for axis in (-1, -2, -1):
        largest = np.abs(tables).max(axis=axis, keepdims=True, initial=0.0)
        tables = tables / np.where(largest > 0, largest, 1.0)
    return tables


def ranks(tables: Array) -> Array:
    """The number of independent variables in each table (variables, entries)."""
    return (np.linalg.svd(balanced(tables), compute_uv=False) > DEPENDENT).sum(axis=-1)
