"""The iterate of one group of scenarios, and the steps that work on a tile of it.

Everything is scaled, and conditional on the scenario: a scenario counts by its weight only in sums.
Each solve adds to a direction. With w the negated change of the rows' duals, its system is

    [ H    W'  ] [ dx ]   [ A'z - c + terms of the cones ]
    [ W  -s/z  ] [ w  ] = [ t/z - (A x - b - s)          ]
"""

from functools import cached_property

import numpy as np

from ..._base.arrays import Array
from ..._cones.barriers import Barrier
from ..._cones.cone import Target, Variables
from ..._form.conic import StandardForm
from ..._form.entries import Entries
from ..._form.scaling import Scales
from ..._kernels import residuals, vectors
from ..._kernels.dense_tail import FactorisationWithTail
from ..._kernels.factorisation import Factorisation
from ..._kernels.lanes import WIDTH
from ..._kernels.precision import DOUBLE
from ..._kernels.sweep import Step
from ..._kernels.symbolic import Analysis
from ..._kernels.tiles import Buffer, Tiling
from .clipping import TRIAL_LENGTHS
from .controls import Controls
from .measures import Peaks, Sums
from .structure import (
    NO_INFLOW,
    Inflow,
    analyse,
    analyse_without_links,
    cones_of,
    newton_pattern,
    pivot_floors,
    still_waiting,
)

ONE = np.ones(1)
# The least logarithmic part of a weight, as a share of the mean weight. The volumetric barrier
# alone does not see the sides that a stage's own variables do not touch.
LEAST_WEIGHT = 1e-2
# Below this many entries in all tiles together, waking a thread costs more than it saves.
LEAST_PARALLEL_WORK = 5_000
# Chunks keep their own sums over the links; this bounds the memory for them.
MOST_TOTALS = 2**22


class Block:
    """`weights` are the scenarios' in every sum; `probabilities` differ where they are tiny.

    Only the first stage has an `inflow`, and only scenarios have `delayed` nodes.
    """

    def __init__(
        self,
        form: StandardForm,
        scales: Scales,
        weights: Array,
        probabilities: Array,
        controls: Controls,
        barrier: Barrier,
        threads: int,
        inflow: Inflow | None = None,
    ) -> None:
        self.form, self.scales, self.weights, self.controls = form, scales, weights, controls
        work = form.scenarios / WIDTH * (len(form.sides) + form.height)
        chunks = max(8, MOST_TOTALS // (1 + len(form.links) ** 2 // 2))
        workers = threads if work >= LEAST_PARALLEL_WORK else 1
        self.tiling = tiling = Tiling(form.scenarios, workers, chunks, controls.precision)
        self._load_data(probabilities)
        self.loaded = tiling.reserved
        self.zeros = tiling.shared(np.zeros(form.width + form.height))
        self.cones = cones_of(form, tiling, self._values, self.zeros)
        identity = np.concatenate([np.zeros(0), *(cone.identity() for cone in self.cones)])
        self.identity, self.order = tiling.shared(identity), int(identity.sum())
        self._plan_factorisation(inflow or NO_INFLOW, is_first=inflow is not None)

        self.point, self.no_direction = self.new_variables(), Variables(*[self.zeros] * 3)
        self.best_x, self.best_z = tiling.stored(form.size), tiling.stored(form.height)
        self.link_x, self.link_trial = (tiling.shared(np.zeros(len(form.links))) for _ in "xy")
        self.solution = tiling.stored(self.analysis.size)
        self.residual = tiling.scratch(form.height)
        self._choose_mixture(barrier)
        self.barrier_weights = tiling.stored(form.height) if self.mixture[0] else self.identity
        # Room for the start to use. The best point's pages cost nothing until they are touched.
        self.spare_z = self.barrier_weights if self.mixture[0] else self.best_z

    def _load_data(self, probabilities: Array) -> None:
        form, scales, tiling = self.form, self.scales, self.tiling
        values = form.values * (scales.sides[form.sides] * scales.columns[form.columns])
        cost = form.cost * (scales.objective * scales.columns[: form.size])
        self._values: Buffer | Array = values.factor
        self.load_values: list[Step] = []
        if self.controls.has_random_matrix:
            self._values, self.load_values = values.in_lanes(tiling)
        self._rhs, load_rhs = (form.rhs * scales.sides).in_lanes(tiling)
        self._cost, load_cost = cost.in_lanes(tiling)
        if not np.array_equal(probabilities, self.weights):
            share = Entries.of_array((probabilities / self.weights)[:, None]).in_lanes(tiling)[0]
            whole, self._cost = self._cost, tiling.scratch(form.size)
            load_cost.append(vectors.scale_lanes(form.size, share, whole, self._cost))
        self._load_sides = load_rhs + load_cost
        self.weight = tiling.stored(1)
        self.weight.array[:, 0, :WIDTH].flat[: form.scenarios] = self.weights
        self._starts = np.searchsorted(form.columns, np.arange(form.width + 1)).astype(np.int32)
        self._sides = form.sides.astype(np.int32)

    def _plan_factorisation(self, inflow: Inflow, is_first: bool) -> None:
        form = self.form
        pattern = newton_pattern(form, self.cones, inflow)
        delaying = form.scenarios if self.controls.may_delay and not is_first else 0
        # LAPACK has only doubles.
        may_leave_tail = is_first and self.controls.precision is DOUBLE
        self.analysis = plan = analyse(pattern, form.width, may_leave_tail, delaying)
        own_floors = pivot_floors(form, self.cones, pattern, self.controls.precision)
        self.floors = np.concatenate([own_floors, inflow.floors])
        self.system = self._factorisation(plan, has_tail=is_first and plan.pivots < plan.size)
        kept = plan.order[plan.size if is_first else plan.pivots :]
        self.delayed = kept[~pattern.trailing[kept]]
        self.waiting = still_waiting(pattern, plan)

    def _choose_mixture(self, barrier: Barrier) -> None:
        order = max(self.order, 1)
        directions = max(1, min(self.form.size - self.form.linear.equations, order))
        volumetric, logarithmic = barrier._checked_mixture(directions, order)
        mean = volumetric * directions / order + logarithmic
        self.mixture = np.array([volumetric, max(logarithmic, LEAST_WEIGHT * mean)], float)
        self._mean_weight = np.array([mean], float)

    def _factorisation(self, analysis: Analysis, has_tail: bool = False) -> Factorisation:
        kind = FactorisationWithTail if has_tail else Factorisation
        return kind(self.tiling, analysis, self._values, self.floors, self.controls.noise)

    def new_variables(self) -> Variables:
        form = self.form
        return Variables(*map(self.tiling.stored, (form.size, form.height, form.height)))

    def _columns(self, x: Buffer, link_x: Buffer, z: Buffer, *sizes: Buffer) -> list[Step]:
        """residual += A x, and the variables' part of the right side becomes A'z - c."""
        size, links = self.form.size, len(self.form.links)
        add = residuals.add_columns_with_sizes if sizes else residuals.add_columns
        steps: list[Step] = []
        for first, count, cost, at in ((0, size, self._cost, x), (size, links, self.zeros, link_x)):
            matrix = self._starts[first:], self._sides, self._values
            out = self.residual, self.solution + first, *sizes[:1], *(b + first for b in sizes[1:])
            steps += [add(count, *matrix, cost, at, z, *out)] if count else []
        return steps

    def residuals_at(self, at: Variables, link_x: Buffer, *sizes: Buffer) -> list[Step]:
        """With two buffers in `sizes`, also the magnitudes of the terms of sides and columns."""
        return [
            *self._load_sides,
            *(vectors.clear(self.form.height, buffer) for buffer in sizes[:1]),
            residuals.negated_sum(self.form.height, self._rhs, at.s, self.residual),
            *self._columns(at.x, link_x, at.z, *sizes),
        ]

    def residuals_after(self, direction: Variables) -> list[Step]:
        """What a full step would leave of the residuals: the error of the solves so far."""
        counts = self.form.size, self.form.height, self.form.height
        trial = Variables(*map(self.tiling.scratch, counts, ("trial x", "trial s", "trial z")))
        sums = map(vectors.add, counts, self.point, direction, trial)
        return [*sums, *self.residuals_at(trial, self.link_trial)]

    def measure(self, dual: Buffer, sizes: list[Buffer], sums: Buffer, peaks: Buffer) -> list[Step]:
        """The totals that `measures.py` reads."""
        form, scales, (x, s, z) = self.form, self.scales, self.point
        sides = 1 / scales.sides, self._rhs, s, z, self.residual, sizes[0]
        columns = 1 / (scales.objective * scales.columns), self._cost, x, dual, sizes[1]
        at_columns = (
            sums + Sums._fields.index("primal"),
            peaks + Peaks._fields.index("dual_relative"),
        )
        return [
            residuals.measure_sides(
                form.height, len(form.linear.origin), self.weight, *sides, sums, peaks
            ),
            residuals.measure_columns(form.size, self.weight, *columns, *at_columns),
        ]

    @cached_property
    def assemble(self) -> list[Step]:
        return self._assemble(self.system, self.point)

    def _assemble(self, system: Factorisation, at: Variables) -> list[Step]:
        cones = [step for cone in self.cones for step in cone.assemble(system, at.s, at.z)]
        return system.load() + cones

    def aim(self, kind: int, has_residual: bool, old: Variables, new: Variables) -> list[Step]:
        residual = self.residual if has_residual else None
        target = Target(kind, self.controls.goal, self.barrier_weights, residual)
        steps: list[Step] = [] if has_residual else [vectors.clear(self.form.width, self.solution)]
        for cone in self.cones:
            steps += cone.aim(target, self.point, old, new, self.solution)
        return steps

    def recover(self, old: Variables, new: Variables, sums: Buffer, peaks: Buffer) -> list[Step]:
        """Complete `new`; find how far it can go, and the gap along it."""
        steps: list[Step] = [vectors.add(self.form.size, old.x, self.solution, new.x)]
        for cone in self.cones:
            steps += cone.recover(self.point, self.solution, new)
            steps += cone.limit(self.point, new, peaks)
        pairs = *self.point[1:], *new[1:]
        return [*steps, vectors.accumulate_products(self.form.height, self.weight, *pairs, sums)]

    def count_crossings(self, direction: Variables, counts: Buffer) -> list[Step]:
        """The slacks' counts for each of the trial lengths, then the duals'."""
        steps: list[Step] = []
        trials, dual_counts = (TRIAL_LENGTHS, self.weight), counts + len(TRIAL_LENGTHS)
        for cone in self.cones:
            steps += cone.count_crossings(*trials, self.point.s, direction.s, counts)
            steps += cone.count_crossings(*trials, self.point.z, direction.z, dual_counts)
        return steps

    def keep_if_asked(self) -> list[Step]:
        wanted = self.controls.keep
        return [
            vectors.copy_if(self.form.size, wanted, self.point.x, self.best_x),
            vectors.copy_if(self.form.height, wanted, self.point.z, self.best_z),
        ]

    def move(self, direction: Variables) -> list[Step]:
        primal, dual = self.controls.lengths[:1], self.controls.lengths[1:]
        steps = [
            *self.keep_if_asked(),
            vectors.add_scaled(self.form.size, primal, direction.x, self.point.x),
        ]
        for cone in self.cones:
            steps += cone.move(primal, self.controls.kept_share, direction.s, self.point.s)
            steps += cone.move(dual, self.controls.kept_share, direction.z, self.point.z)
        return steps

    def even_weights(self, total: Buffer) -> list[Step]:
        if not self.mixture[0]:
            return self._trace(total)
        even = vectors.scale(
            self.form.height, self._mean_weight, self.identity, self.barrier_weights
        )
        return [even, *self._trace(total)]

    def reweigh(self, total: Buffer) -> list[Step]:
        """Refresh the weights from the leverage scores, and add their trace to total[0]."""
        if not self.mixture[0]:
            return self._trace(total)
        own = newton_pattern(self.form, self.cones)
        system = self._factorisation(analyse_without_links(own, self.form.size))
        mu, at = self.controls.goal, self.point._replace(z=self.residual)
        steps = list(self.load_values)
        for cone in self.cones:
            steps += cone.reciprocal(mu, at.s, at.z)
        steps += self._assemble(system, at) + system.factor() + system.invert()
        for cone in self.cones:
            steps += cone.weigh(system, mu, self.mixture, at, self.barrier_weights)
        return steps + self._trace(total)

    def _trace(self, total: Buffer) -> list[Step]:
        pair = self.identity, self.barrier_weights
        return [vectors.accumulate_dot(self.form.height, self.weight, *pair, total)]
