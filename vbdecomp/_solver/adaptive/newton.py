"""The Newton system of the whole problem: groups reduce, the first stage solves, groups recover."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, Indices
from ..._base.seam import Seam
from ..._cones.cone import BOLDEST, Pace
from ..._form.activities import with_activities
from ..._form.conic import standard_form
from ..._form.dependence import least_angles
from ..._form.proofs.tolerances import DataSizes, typical_size
from ..._form.scaling import choose_scales
from ..._kernels.precision import DOUBLE, Numbers, Precision
from ..._kernels.tiles import Buffer
from ..._model.problem import Problem
from ..footprint import require_memory_everywhere
from ..settings import Settings
from .block import Block
from .controls import Controls
from .handover import handovers
from .measures import Judge, Sums
from .structure import NO_INFLOW, Inflow
from .sweeps import CROSSINGS, PEAKS, PRODUCTS, SCALARS, Group, Root, Sweeps

# A scenario's barrier is weighted by its probability, but by no less than this share of the mean.
LEAST_SCENARIO_WEIGHT = 1e-2
# Steps longer than one over this are never taken, so the cones need not look further.
LEAST_PEAK = 0.9
CAUTIOUS_PIVOT_NOISE = 1e-14
# Steps get correctors below this length for each solve that a factorisation costs. Where that comes
# to less than the second figure, their memory is saved.
CORRECTOR_WORTH, SHORTEST_CORRECTED = 0.2, 0.15
# Beyond this many bytes, the best point is copied only before a step that may be worse.
LARGEST_SPARE = 2**27


class Direction(NamedTuple):
    """`reach` is the longest primal and dual step; `products` are ds'z, s'dz and ds'dz.

    `crossings` has a row of counts for the slacks and one for the duals; see clipping.py.
    """

    slot: int
    reach: Array
    products: Array
    crossings: Array


def _distinct(lists: list[Indices]) -> Indices:
    # Many times faster than np.unique, which hashes, on millions of keys.
    keys = np.sort(np.concatenate([np.zeros(0, np.intp), *lists]), kind="stable")
    return keys[np.diff(keys, prepend=-1) != 0]


def _union(keys: Indices, limit: int, seam: Seam) -> Indices:
    """The keys that any process has. A mask is sent where the lists together would be longer."""
    if seam.sum(np.array([len(keys)], float))[0] <= limit:
        return _distinct(seam.gather(keys))
    mask = np.zeros(limit)
    mask[keys] = 1
    return np.flatnonzero(seam.max(mask))


class NewtonSystem:
    def __init__(
        self, problem: Problem, settings: Settings, seam: Seam, cautious: bool, precision: Precision
    ) -> None:
        self._seam, self._precision = seam, precision
        self.sign = 1.0 if problem.sense == "min" else -1.0
        first, seconds = with_activities(problem.first, [g.stage for g in problem._groups], seam)
        counts = [1, *(len(group.indices) for group in problem._groups)]
        stages = zip([first, *seconds], counts, strict=True)
        forms = [standard_form(stage, count, self.sign, not cautious) for stage, count in stages]
        # Agreed, because the two forms of a kernel round differently and the first stage must not.
        is_random = any((form.values.source >= 0).any() for form in forms)
        # Extended precision needs only one form of each kernel, and delayed nodes are doubles.
        is_plain = precision is DOUBLE
        may_delay = seam.size == 1 and is_plain and not cautious
        self.controls = Controls(any(seam.gather(is_random)) or not is_plain, may_delay, precision)
        scales = choose_scales(forms, seam, discounts=not cautious)
        data = DataSizes(
            typical_size((form.rhs.summary()[2] for form in forms), seam),
            typical_size((form.cost.summary()[2] for form in forms), seam),
        )
        self.judge = Judge(
            tol=settings.tol,
            scale=scales[0].objective,
            sign=self.sign,
            offset=problem.offset,
            has_activities=first is not problem.first,
            data=data,
            angles=-seam.max(-np.min(list(map(least_angles, forms, scales)), axis=0)),
            rounding=precision.rounding,
        )
        count, total = seam.sum(np.array([problem.scenarios, problem.probabilities.sum()]))
        least = LEAST_SCENARIO_WEIGHT * (total or 1.0) / max(count, 1)
        common = self.controls, settings.barrier, settings.threads
        self.groups = []
        for form, scale, (_, at) in zip(forms[1:], scales[1:], problem._groups, strict=True):
            probabilities = problem.probabilities[at]
            weights = np.maximum(probabilities, least)
            self.groups.append(Group(Block(form, scale, weights, probabilities, *common)))

        size = first.size
        keys = [group.corner_pairs[:, 0] * size + group.corner_pairs[:, 1] for group in self.groups]
        used = _union(_distinct(keys), size * size, seam)
        pairs = np.column_stack(np.divmod(used, max(size, 1)))
        self._handovers = handovers(self.groups, size + forms[0].first_bound)
        inflows = [NO_INFLOW._replace(pairs=pairs), *(item.inflow for item in self._handovers)]
        inflow = Inflow(*map(np.concatenate, zip(*inflows, strict=True)))
        block = Block(forms[0], scales[0], np.ones(1), np.ones(1), *common, inflow)
        self.root = Root(block, inflow)
        self._summed, self._delayed = np.split(self.root.part(3), [len(pairs)])
        starts = np.searchsorted(pairs[:, 0], np.arange(size + 1))
        self._schur = sp.csr_array((self._summed.real, pairs[:, 1].copy(), starts), (size, size))
        for part in self.parts:
            part.direction(0)
        spare = sum(
            part.block.best_x.array.nbytes + part.block.best_z.array.nbytes for part in self.parts
        )
        self.spare_is_dear = bool(seam.max(np.array([float(spare)]))[0] > LARGEST_SPARE)
        needed = sum(part.block.tiling.reserved - part.block.loaded for part in self.parts)
        needed -= spare * self.spare_is_dear
        advice = "use fewer or smaller scenarios"
        require_memory_everywhere(needed, "problem: solving it", advice, seam)
        self.pace = self._agreed_pace()
        if cautious:
            self.pace = self.pace._replace(clipped_share=0.0)
        noise = self.pace.pivot_noise + cautious * CAUTIOUS_PIVOT_NOISE
        self.controls.noise[0] = noise * precision.rounding / DOUBLE.rounding
        # Where each of a group's totals goes in the root's `incoming`.
        self._places = [
            np.concatenate(
                [
                    np.arange(SCALARS),
                    *(SCALARS + part * size + group.links for part in range(3)),
                    SCALARS + 3 * size + np.searchsorted(used, key),
                ]
            )
            for group, key in zip(self.groups, keys, strict=True)
        ]

    @property
    def parts(self) -> list[Sweeps]:
        return [self.root, *self.groups]

    def _agreed_pace(self) -> Pace:
        paces = [BOLDEST, *(cone.pace for part in self.parts for cone in part.block.cones)]
        least = Pace(*-self._seam.max(-np.min(paces, axis=0)))
        costs = self._seam.sum(sum((group.costs for group in self.groups), np.zeros(2)))
        factor, solve = costs + self.root.costs
        # Below this length, what a corrector may add to a step is worth more than its solve.
        self.short_step = min(0.9, CORRECTOR_WORTH * factor / max(solve, 1))
        return least._replace(
            correctors=int(least.correctors) if self.short_step > SHORTEST_CORRECTED else 0
        )

    def _in_groups(self, vectors: int | None, *sweep: Any) -> None:
        """Run a sweep. The root gets the scalars and so many vectors; with None, everything."""
        stop = None if vectors is None else SCALARS + vectors * self.root.block.form.size
        sums, precision = self.root.incoming[:stop], self._precision
        sums[:] = 0
        for group, places in zip(self.groups, self._places, strict=True):
            count = len(places) if vectors is None else SCALARS + vectors * len(group.links)
            totals = group.totals.array[:, :count]
            totals[:] = 0
            group.run(*sweep)
            at = places[:count]
            sums[at] = precision.add(sums[at], precision.total(totals))
        if precision is DOUBLE:
            sums[:] = self._seam.sum(sums)
        else:
            sums[:] = precision.total(np.array(self._seam.gather(sums)))
        if self._handovers and vectors != 0:
            rights = [item.right_side() for item in self._handovers]
            np.concatenate(rights, out=self.root.delayed_right_side)
            if vectors is None:
                np.concatenate([item.entries() for item in self._handovers], out=self._delayed)

    def _in_root(self, *sweep: Any) -> None:
        self.root.totals.array[:] = 0
        self.root.run(*sweep)

    def _sums(self) -> Array:
        return self._exact_sums().real

    def _exact_sums(self) -> Numbers:
        return self._precision.add(self.root.incoming[:SCALARS], self.root.totals.array[0])

    def _reset_peaks(self, value: float) -> None:
        for part in self.parts:
            part.peaks.array[:] = value

    def _peaks(self) -> Array:
        return self._seam.max(
            np.vstack([part.peaks.array[:, :PEAKS] for part in self.parts]).max(0)
        )

    def first_stage(self, buffer: Buffer) -> Numbers:
        return self._precision.of_first_lane(buffer.array[0, : self.root.block.form.size])

    def _share(self, values: Numbers, target: Callable[[Block], Buffer]) -> None:
        """Give each group the first stage's values at its links."""
        for group in self.groups:
            lanes = self._precision.in_all_lanes(values[group.links])
            target(group.block).array[0, : len(group.links)] = lanes

    def prepare_move(self, direction: Direction) -> None:
        """Do now what may run out of time, so that no move is left half done."""
        self.root.prepared("move", direction.slot)
        for group in self.groups:
            group.prepared("evaluate", direction.slot)

    def evaluate(self, moved_by: Direction | None) -> tuple[Numbers, Array]:
        """Move by the controls' lengths, factor, and return the sums and peaks of the new point."""
        if moved_by:
            self.root.run("move", moved_by.slot)
        self._share(self.first_stage(self.root.block.point.x), lambda block: block.link_x)
        self._reset_peaks(0.0)
        self._in_groups(None, "evaluate", moved_by and moved_by.slot)
        self._in_root("evaluate", None)
        self.controls.keep[0] = 0
        return self._exact_sums()[: len(Sums._fields)], self._peaks()

    def predict(self) -> Direction:
        """Finish the solve that `evaluate` began."""
        return self._recover(None, 0)

    def correct(self, kind: int, refines: bool, old: Direction, in_place: bool) -> Direction:
        """Add one more solve to a direction. With `refines`, it also mends the earlier ones."""
        slot = old.slot if in_place else 1 - old.slot
        if refines:
            x = self.first_stage(self.root.block.point.x)
            trial = self._precision.add(x, self._first_step(old))
            self._share(trial, lambda block: block.link_trial)
        self._in_groups(1, "reduce", kind, refines, old.slot, slot)
        self._in_root("reduce", kind, refines, old.slot, slot)
        return self._recover(old.slot, slot)

    def _recover(self, old: int | None, new: int) -> Direction:
        self._reset_peaks(LEAST_PEAK)
        # A predictor is never stepped along, so never clipped.
        sweep = "recover", old, new, bool(old is not None and self.pace.clipped_share)
        self._in_root(*sweep)
        solution = self._precision.of_first_lane(self.root.block.solution.array[0])
        for item in self._handovers:
            item.give_back(solution)
        for group in self.groups:
            group.link_solution[:] = solution[group.links]
        self._in_groups(0, *sweep)
        sums = self._sums()
        crossings = sums[PRODUCTS : PRODUCTS + CROSSINGS].reshape(2, -1)
        return Direction(new, 1 / self._peaks()[:2], sums[:PRODUCTS], crossings)

    def _first_step(self, direction: Direction) -> Numbers:
        return self.first_stage(self.root.direction(direction.slot).x)

    def curvature(self, direction: Direction) -> float:
        """dy' M dy, where M is the sum of the scenarios' Schur complements."""
        step, upper = self._first_step(direction).real, self._schur
        upper.data = np.ascontiguousarray(self._summed.real)
        delayed = sum(item.curvature(step) for item in self._handovers)
        return float((step * (2 * (upper @ step) - upper.diagonal() * step)).sum()) + delayed

    def reweigh(self) -> float:
        """Refresh the barrier's weights, and return their total."""
        self._in_groups(0, "reweigh")
        self._in_root("reweigh")
        return float(self._sums()[0])

    def least_squares(self) -> tuple[float, Array, float]:
        """Find the least s and z that meet the linear equations.

        Returns the total of the weights; minus the least eigenvalues of s and z; and s'z.
        """
        self._in_groups(None, "least_dual")
        self._in_root("least_dual")
        self._recover(None, 0)
        self._in_groups(1, "least_primal")
        self._in_root("least_primal")
        self._recover(None, 0)
        self._reset_peaks(1e-3)
        self._in_groups(0, "pair_least")
        self._in_root("pair_least")
        gap, total_weight = self._sums()[:2].tolist()
        return total_weight, self._peaks()[:2], gap

    def traces(self) -> Array:
        """e's, e'z and e'e."""
        self._in_groups(0, "traces")
        self._in_root("traces")
        return self._sums()[:3]

    def shift(self, amounts: Array) -> None:
        """Move s and z this far along e."""
        self.controls.lengths[:] = amounts
        for part in self.parts:
            part.run("shift")
        self.controls.keep[0] = 0
