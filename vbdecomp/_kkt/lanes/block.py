"""Each verb of a `ScenarioBlock` as one sweep over the tiles."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..._cones.cone import Target, Variables
from ..._form.conic import ByScenario, ConicForm
from ..._form.entries import Entries
from ..._kernels.cones.targets import PREDICT, REFINE
from ..._kernels.runtime import vectors
from ..._kernels.runtime.precision import Numbers
from ..._kernels.runtime.sweep import Step, Sweep
from ..._kernels.runtime.tiles import Buffer, Tiling
from ..._kernels.sparse.factorisation import Factorisation
from ..._kernels.sparse.residuals import Maxima, positions
from ..._kernels.sparse.symbolic import Analysis
from ..block import (
    CROSSINGS,
    DUAL,
    FIRM_RATIOS,
    PRODUCTS,
    RATIOS,
    Arithmetic,
    Layout,
    Move,
    Report,
    ScenarioBlock,
    Solve,
    Traces,
)
from ..structure import Structure
from .data import LaneData

ONE, TRIAL_LENGTHS = np.ones(1), np.array(tuning.TRIAL_LENGTHS)
PREDICTOR, TRACE = Solve(PREDICT, (), None, 0), positions(Traces)
# Below this many entries in all tiles together, waking a thread costs more than it saves.
LEAST_PARALLEL_WORK = 5_000
# Chunks of tiles keep their own sums over the links; this bounds the memory for them.
MOST_TOTALS = 2**22
# A chunk has at least so many times as much work as clearing and adding its sums.
CHUNK_WORK = 200
# The least-squares point counts as at least this far outside the cones.
LEAST_DISTANCE = 1e-3
# Steps longer than one over this are never taken, so the cones need not look further.
LEAST_RATIO = 0.9


class _Table(NamedTuple):
    tiling: Tiling
    buffer: Buffer

    def __matmul__(self, matrix: Any) -> Array:
        rows, columns = matrix.row.astype(np.intp), matrix.col.astype(np.intp)
        return self.tiling.read(self.buffer, rows, matrix.data, columns, matrix.shape[1])


class LaneBlock(ScenarioBlock):
    """A subclass says how its matrix and right-hand side meet those of the other stage."""

    _main_factorisation: type[Factorisation] = Factorisation

    def __init__(self, form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> None:
        self._structure, self._arithmetic, self._cones = structure, arithmetic, structure.cones
        work = form.scenarios / arithmetic.precision.lanes.width * (len(form.rows) + form.height)
        workers = arithmetic.threads if work >= LEAST_PARALLEL_WORK or structure.is_large else 1
        sums = min(MOST_TOTALS, structure.costs[0] / CHUNK_WORK)
        chunks = max(8, int(sums) // (1 + len(form.links) ** 2 // 2))
        self._tiling = tiling = Tiling(form.scenarios, workers, chunks, arithmetic.precision)
        self._sizes = form.size, form.height, form.height
        self._point, self._directions = self._new_variables(), {0: self._new_variables()}
        self._saved_x, self._saved_z = tiling.stored(form.size), tiling.stored(form.height)
        self._links = tiling.shared(np.zeros(len(form.links)))
        self._identity = tiling.shared(structure.identity)
        self._solution = tiling.stored(structure.analysis.size)
        self._residual = tiling.scratch(form.height)
        self._is_weighted = bool(structure.mixture[0])
        self._weights = tiling.shared(structure.mean_weight * structure.identity)
        if self._is_weighted:
            self._weights = tiling.stored(form.height)
        # Scratch is safe from other tiles only if there are none.
        self._factor = tiling.stored(structure.analysis.factor_size) if tiling.tiles > 1 else None
        self._outgoing = Layout.of(len(form.links), self._schur_size(form))
        self._totals = tiling.totals(self._outgoing.schur.stop)
        self._maxima = tiling.maxima(len(Maxima._fields))
        # Kernels read these by reference, so a sweep is bound once and serves every step.
        self._goal, self._lengths = np.zeros(3), np.zeros(2)
        self._kept_share, self._saves = np.zeros(1), np.zeros(1)
        self._damping = np.zeros(1)
        self._solve = PREDICTOR
        self.spare_memory = self._saved_x.array.nbytes + self._saved_z.array.nbytes
        self.memory = tiling.reserved
        self._form, self._data = form, LaneData(form, tiling, arithmetic.has_random_matrix)
        for cone in self._cones:
            cone.load(form, self._tiling, self._data.values)
        self._system = self._factorisation(structure.analysis, self._main_factorisation)
        self._assembly = self._assemble(self._system, self._point)
        self._origin = Variables(*[self._data.zeros] * 3)
        self._sweeps: dict[tuple[Any, ...], Sweep] = {}
        self.load(form)

    def load(self, form: ConicForm) -> None:
        self._form = form
        self._data.load(form)
        for cone in self._cones:
            cone.update(form)

    def _schur_size(self, form: ConicForm) -> int:
        return int(self._structure.is_summed.sum())

    def _factorisation(self, analysis: Analysis, kind: type[Factorisation]) -> Factorisation:
        noise = self._arithmetic.pivot_noise
        return kind(
            self._tiling, analysis, self._data.values, self._structure.regularisation, noise
        )

    def _new_variables(self) -> Variables:
        return Variables(*map(self._tiling.stored, self._sizes))

    def _direction(self, slot: int | None) -> Variables:
        if slot is not None and slot not in self._directions:
            self._directions[slot] = self._new_variables()
        return self._origin if slot is None else self._directions[slot]

    def _sweep(self, steps: Callable[..., list[Step]], *arguments: Any) -> Sweep:
        key = steps.__name__, *arguments
        if key not in self._sweeps:
            self._sweeps[key] = Sweep(self._tiling, steps(*arguments))
        return self._sweeps[key]

    def _report(self, sweep: Sweep, through: slice, least: float = 0.0) -> Report:
        """Run a sweep that fills the totals up to the end of `through`."""
        totals, maxima = self._totals.array[:, : through.stop], self._maxima.array
        totals[:], maxima[:] = 0, least
        sweep.run()
        return Report(self._tiling.precision.total(totals), maxima.max(axis=0))

    def _set_links(self, first: Numbers) -> None:
        links = self._form.links
        self._links.array[0, : len(links)] = self._tiling.precision.in_all_lanes(first[links])

    # What the two stages do differently

    def _measure_rows(self, residual: Buffer, size: Buffer) -> list[Step]:
        return [self._data.measure_rows(self._point, residual, size, self._totals, self._maxima)]

    @abstractmethod
    def _measure_columns(self, size: Buffer) -> list[Step]:
        """The dual residual is in `_solution`, and the size of its terms in `size`."""

    @abstractmethod
    def _exchange_terms(self) -> list[Step]:
        """After `_residuals`, complete the coupling rows of `_residual`."""

    @abstractmethod
    def _factorise(self) -> list[Step]:
        """After `_assembly`."""

    @abstractmethod
    def _forward(self, factor: Buffer) -> list[Step]:
        """The right-hand side is in `_solution`."""

    @abstractmethod
    def _backward(self, factor: Buffer) -> list[Step]:
        """Leave the solution in `_solution`."""

    # Parts of sweeps

    def _assemble(self, system: Factorisation, at: Variables) -> list[Step]:
        terms = [step for cone in self._cones for step in cone.assemble(system, at.s, at.z)]
        return system.load() + self._data.cost.assemble(system) + terms

    def _residuals(self, at: Variables, *sizes: Buffer) -> list[Step]:
        links = self._data.zeros if at is self._origin else self._links
        return self._data.residuals(at, links, self._residual, self._solution, *sizes)

    def _damp(self) -> list[Step]:
        """Let the dual residual in `_solution` count the cost of `Move.damping`."""
        if not self._form.has_raised_weights:
            return []
        slope = self._tiling.scratch(self._form.width, "slope of the slacks")
        steps = self._data.transposed_times(self._identity, slope)
        return [*steps, vectors.add_scaled(self._form.width, self._damping, slope, self._solution)]

    def _right_side(self, kind: int, has_residual: bool, old: int | None, new: int) -> list[Step]:
        residual = self._residual if has_residual else self._data.zeros
        target = Target(kind, self._goal, self._weights, has_residual, residual)
        at = self._point, self._direction(old), self._direction(new)
        return [s for cone in self._cones for s in cone.right_side(target, *at, self._solution)]

    def _max_step(self, direction: Variables, at: Variables | None = None) -> list[Step]:
        steps = []
        for cone in self._cones:
            ratios = (self._maxima + at for at in (RATIOS if cone.clips else FIRM_RATIOS))
            steps += cone.max_step(at or self._point, direction, *ratios)
        return steps

    def _dot(self, a: Buffer, b: Buffer, position: int) -> Step:
        total = self._totals + position
        return vectors.accumulate_dot(self._form.height, self._data.weight, a, b, total)

    def _move(self, slot: int | None) -> list[Step]:
        (x, s, z), (size, height, _) = self._point, self._sizes
        primal, dual = self._lengths[:1], self._lengths[1:]
        steps: list[Step] = [
            vectors.copy_if(size, self._saves, x, self._saved_x),
            vectors.copy_if(height, self._saves, z, self._saved_z),
        ]
        if slot is None:
            steps.append(vectors.add_scaled(height, primal, self._identity, s))
            return [*steps, vectors.add_scaled(height, dual, self._identity, z)]
        dx, ds, dz = self._direction(slot)
        steps.append(vectors.add_scaled(size, primal, dx, x))
        for cone in self._cones:
            steps += cone.advance(primal, self._kept_share, False, s, ds)
            steps += cone.advance(dual, self._kept_share, True, z, dz)
        return steps

    # The verbs, each with the steps of its sweep

    def advance(self, slot: int | None, move: Move) -> None:
        """Subclasses run `_move`."""
        self._lengths[:], self._saves[0], self._kept_share[0], _ = move
        self._damping[0] = -move.damping

    def _measure(self) -> list[Step]:
        data, scratch = self._data, self._tiling.scratch
        row_size, column_size = scratch(self._form.height), scratch(self._form.width)
        return [
            *data.load_values,
            *self._residuals(self._point, row_size, column_size),
            *self._measure_rows(self._residual, row_size),
            *self._measure_columns(column_size),
        ]

    def _linearise(self, *moved_by: int | None) -> list[Step]:
        return [
            *(step for slot in moved_by for step in self._move(slot)),
            *self._measure(),
            *self._damp(),
            *self._assembly,
            *self._right_side(PREDICT, True, None, 0),
            *self._factorise(),
            *self._forward(self._system.matrix),
        ]

    def reduce(self, solve: Solve, first: Numbers | None) -> Report:
        self._solve, self._goal[: len(solve.goal)] = solve, solve.goal
        if first is not None:
            self._set_links(first)
        sweep = self._sweep(self._reduce, solve.kind, first is not None, solve.old, solve.new)
        return self._report(sweep, self._outgoing.right_side)

    def _reduce(self, kind: int, refines: bool, old: int, new: int) -> list[Step]:
        steps = list(self._data.load_values)
        if refines:
            purposes = "trial x", "trial s", "trial z"
            trial = Variables(*map(self._tiling.scratch, self._sizes, purposes))
            steps += map(vectors.add, self._sizes, self._point, self._direction(old), trial)
            steps += self._residuals(trial) + self._damp()
        else:
            steps.append(vectors.clear(self._form.width, self._solution))
        steps += self._right_side(kind, refines, old, new)
        return steps + self._forward(self._factor or self._system.matrix)

    def substitute(self, first: Numbers, delayed: Array) -> Report:
        solve = self._solve
        sweep = self._sweep(self._substitute, solve.old, solve.new, solve.counts_crossings)
        return self._report(sweep, self._outgoing.sums, LEAST_RATIO)

    def _substitute(self, old: int | None, new: int, counts_crossings: bool) -> list[Step]:
        (_, s, z), (dx, ds, dz) = self._point, (direction := self._direction(new))
        weight, (size, height, _) = self._data.weight, self._sizes
        steps = [*self._data.load_values, *self._backward(self._factor or self._system.matrix)]
        for cone in self._cones:
            steps += cone.substitute(self._point, self._solution, direction)
        steps.append(vectors.add(size, self._direction(old).x, self._solution, dx))
        steps += self._max_step(direction)
        products, counts = self._totals + PRODUCTS.start, self._totals + CROSSINGS.start
        of_duals = counts + len(TRIAL_LENGTHS)
        steps.append(vectors.accumulate_products(height, weight, s, z, ds, dz, products))
        for cone in self._cones if counts_crossings else ():
            steps += cone.count_crossings(TRIAL_LENGTHS, weight, False, s, ds, counts)
            steps += cone.count_crossings(TRIAL_LENGTHS, weight, True, z, dz, of_duals)
        return steps

    def reweigh(self, mu: float) -> Report:
        self._goal[0] = mu
        return self._report(self._sweep(self._reweigh), self._outgoing.sums)

    def _reweigh(self) -> list[Step]:
        steps: list[Step] = []
        if self._is_weighted and (
            plan := self._structure.for_leverage(self._form, self._tiling.tiles)
        ):
            system = self._factorisation(plan, Factorisation)
            mu, at = self._goal, self._point._replace(z=self._residual)
            steps += self._data.load_values
            for cone in self._cones:
                steps += cone.reciprocal(mu, at.s, at.z)
            steps += self._assemble(system, at) + system.factor() + system.invert()
            for cone in self._cones:
                steps += cone.weigh(system, mu, self._structure.mixture, at, self._weights)
        return [*steps, self._dot(self._identity, self._weights, TRACE.weights)]

    @property
    def _least_z(self) -> Buffer:
        """Room that is yet unused. The saved point's pages cost nothing until they are touched."""
        return self._weights if self._is_weighted else self._saved_z

    def reduce_least_squares(self, side: int) -> Report:
        self._solve, at = PREDICTOR, self._outgoing
        sweep = self._sweep(self._least_squares, side)
        return self._report(sweep, at.schur if side == DUAL else at.right_side)

    def _least_squares(self, side: int) -> list[Step]:
        height = self._form.height
        residuals = [*self._data.load_values, *self._residuals(self._origin)]
        right_side = self._right_side(REFINE, True, None, 0)
        steps: list[Step]
        if side == DUAL:
            steps = [vectors.scale(height, ONE, self._identity, out) for out in self._point[1:]]
            steps += [*residuals, vectors.clear(height, self._residual), *self._assembly]
            steps += [*right_side, *self._factorise(), *self._forward(self._system.matrix)]
            return steps
        steps = [vectors.scale(height, ONE, self._direction(0).z, self._least_z), *residuals]
        steps += [vectors.clear(self._form.width, self._solution), *right_side]
        return steps + self._forward(self._factor or self._system.matrix)

    def adopt_least_squares(self) -> Report:
        return self._report(self._sweep(self._adopt), self._outgoing.sums, LEAST_DISTANCE)

    def _adopt(self) -> list[Step]:
        least, height = self._direction(0), self._form.height
        return [
            vectors.scale(height, ONE, self._least_z, least.z),
            *self._max_step(least),
            *map(vectors.scale, self._sizes, [ONE] * 3, least, self._point),
            *self._even_weights(),
            *self._traces(),
            self._dot(least.s, least.z, TRACE.gap),
            self._dot(self._identity, self._weights, TRACE.weights),
        ]

    def _even_weights(self) -> list[Step]:
        mean, height = np.array([self._structure.mean_weight], float), self._form.height
        return [vectors.scale(height, mean, self._identity, self._weights)] * self._is_weighted

    def place(self, x: Entries, z: Entries) -> None:
        x.write(self._tiling, self._point.x)
        z.write(self._tiling, self._point.z)

    def _slacks(self) -> list[Step]:
        point, e = self._point, self._identity
        return [
            *self._data.load_values,
            *self._residuals(point._replace(s=self._data.zeros)),
            *self._exchange_terms(),
            vectors.scale(self._form.height, ONE, self._residual, point.s),
            *(step for cone in self._cones for step in cone.clamp(point.s, point.z)),
            *self._max_step(point, Variables(e, e, e)),
            *self._even_weights(),
            *self._traces(),
            self._dot(e, self._weights, TRACE.weights),
        ]

    def centre(self, shifts: Array, mu: float) -> None:
        product = mu * self._structure.mean_weight
        self._lengths[:], self._goal[:2] = shifts, (product, np.sqrt(product))
        self._damping[0] = 0.0
        self._sweep(self._centre).run()

    def _centre(self) -> list[Step]:
        (_, s, z), e, height = self._point, self._identity, self._form.height
        room = self._direction(0)._replace(s=self._residual)
        return [
            vectors.add_scaled(height, self._lengths[:1], e, s),
            vectors.add_scaled(height, self._lengths[1:], e, z),
            *(
                step
                for cone in self._cones
                for step in cone.centre(self._goal, self._point, e, room)
            ),
        ]

    def traces(self) -> Report:
        return self._report(self._sweep(self._traces), self._outgoing.sums)

    def _traces(self) -> list[Step]:
        e, (_, s, z) = self._identity, self._point
        return list(map(self._dot, (e, e, e), (s, z, e), (TRACE.slacks, TRACE.duals, TRACE.order)))

    def point(self, saved: bool, is_last: bool) -> tuple[ByScenario, ByScenario]:
        if is_last:
            self._sweeps, self._directions, self._factor = {}, {}, None
        x, z = (self._saved_x, self._saved_z) if saved else (self._point.x, self._point.z)
        return _Table(self._tiling, x), _Table(self._tiling, z)
