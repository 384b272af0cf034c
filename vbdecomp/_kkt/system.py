"""The Newton system of the whole problem: scenarios reduce, the first stage solves, scenarios
substitute. docs/architecture.md writes it out."""

from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices
from .._base.seam import Seam
from .._cones.barriers import Barrier
from .._cones.cone import StepParameters
from .._form.conic import ConicForm
from .._form.entries import Entries
from .._form.slots import Slots
from .._kernels.runtime.precision import DOUBLE, Numbers, Precision
from .._kernels.sparse.residuals import Maxima, Sums
from .backends import first_block, scenario_block
from .block import (
    CROSSINGS,
    DUAL,
    FIRM_RATIOS,
    NOTHING,
    PRIMAL,
    PRODUCTS,
    RATIOS,
    Arithmetic,
    Move,
    Report,
    ScenarioBlock,
    Solve,
    Traces,
)
from .handover import Handover
from .structure import NO_CONTRIBUTION, Contribution, Structure, node_count

# The first stage's barrier is divided by K to this power. Undivided, one of its bounds holds as
# much of the gap as all K copies of a row, and steps grow with K. At one, they do so on other LPs.
FIRST_STAGE_POWER = 0.5


class Direction(NamedTuple):
    """What the step rule needs to know of a search direction.

    `longest` is the longest primal and dual step; `products` are ds'z, s'dz and ds'dz.

    `crossings` has a row for the slacks and one for the duals: the weight of those that would
    leave the cone at each trial length. `firm` is `longest` for the cones that are never clipped.
    """

    slot: int
    longest: Array
    firm: Array
    products: Array
    crossings: Array


class NewtonSystem:
    """Factors and solves the Newton system of the whole problem, block by block.

    `forms` are the first stage's, then each group's, which may have `slots`. Every
    process makes the same calls.
    """

    def __init__(
        self,
        forms: list[ConicForm],
        barrier: Barrier,
        threads: int,
        seam: Seam,
        precision: Precision,
        slots: Sequence[Slots | None] = (),
    ) -> None:
        self._seam, self._precision = seam, precision
        # Extended precision needs only one form of each kernel, and delayed nodes are doubles.
        is_plain = precision is DOUBLE
        may_delay = seam.size == 1 and is_plain
        groups = [
            (form, Structure(form, barrier, precision, may_delay, slots=own))
            for form, own in zip_longest(forms[1:], slots)
        ]
        size, self._variables = forms[0].linkable, forms[0].size
        keys = [item.schur_pairs[:, 0] * size + item.schur_pairs[:, 1] for _, item in groups]
        used = _union(_distinct(keys), size * size, seam)
        pairs = np.column_stack(np.divmod(used, max(size, 1)))
        contribution = self._hand_over(groups, pairs, forms[0])
        count = seam.sum(np.array([sum(form.scenarios for form in forms[1:])], float))[0]
        share = max(count, 1) ** -FIRST_STAGE_POWER
        first = Structure(forms[0], barrier, precision, contribution=contribution, share=share)

        self._structures, self._shares = [first, *(item for _, item in groups)], np.ones(2)
        wanted = [cone.parameters for item in self._structures for cone in item.cones]
        self.parameters = StepParameters(*-seam.max(-np.min([StepParameters(), *wanted], axis=0)))
        self.costs = seam.sum(sum((item.costs for _, item in groups), np.zeros(2))) + first.costs
        # Agreed, because the two forms of a kernel round differently and the first stage must not.
        is_random = any(seam.gather(any(form.coefficients.is_random for form in forms)))
        is_random |= not is_plain
        self._usual_noise = self.parameters.pivot_noise * precision.rounding / DOUBLE.rounding
        self._noise = np.array([self._usual_noise])
        arithmetic = Arithmetic(precision, threads, is_random, self._noise)
        self.groups = [scenario_block(form, item, arithmetic) for form, item in groups]
        self.first = first_block(forms[0], first, arithmetic)
        self.blocks: list[ScenarioBlock] = [self.first, *self.groups]

        self._layout = at = self.first.layout
        vectors = at.right_side, at.dual_residual, at.dual_size
        # Where each of a group's totals goes among the first stage's.
        self._places = [
            np.concatenate(
                [
                    np.arange(at.sums.stop),
                    *(vector.start + form.links for vector in vectors),
                    at.schur.start + np.searchsorted(used, key),
                ]
            )
            for (form, _), key in zip(groups, keys, strict=True)
        ]
        self._summed, self._delayed = np.split(self.first.incoming[at.schur], [len(pairs)])
        starts = np.searchsorted(pairs[:, 0], np.arange(size + 1))
        self._schur = sp.csr_array((self._summed.real, pairs[:, 1].copy(), starts), (size, size))

    def load(self, forms: list[ConicForm], seam: Seam, slots: Sequence[Slots | None] = ()) -> None:
        """Take other numbers in the same patterns. The point must then be started anew."""
        self._seam = seam
        for block, form, own in zip_longest(self.blocks, forms, [None, *slots]):
            block.load(own.form if own else form)
        for index, handover in self._handovers.items():
            handover.load(forms[1 + index])

    def _hand_over(
        self, groups: list[tuple[ConicForm, Structure]], pairs: Indices, first: ConicForm
    ) -> Contribution:
        """Number the delayed nodes after the first stage's own."""
        self._handovers: dict[int, Handover] = {}
        node = node_count(first) if any(len(item.delayed) for _, item in groups) else 0
        for index, (form, structure) in enumerate(groups):
            if len(structure.delayed):
                self._handovers[index] = handover = Handover(form, structure, node)
                node = handover.nodes.stop
        contributions = [
            NO_CONTRIBUTION._replace(pairs=pairs),
            *(h.contribution for h in self._handovers.values()),
        ]
        return Contribution(*map(np.concatenate, zip(*contributions, strict=True)))

    def _add_up(self, reports: list[Report], through: slice) -> None:
        """Give the first stage the totals of all scenarios, up to the end of `through`."""
        totals, precision = self.first.incoming[: through.stop], self._precision
        totals[:] = 0
        for report, places in zip(reports, self._places, strict=True):
            at = places[: len(report.totals)]
            totals[at] = precision.add(totals[at], report.totals)
        if precision is DOUBLE:
            totals[:] = self._seam.sum(totals)
        else:
            totals[:] = precision.total(np.array(self._seam.gather(totals)))
        if self._handovers and through != self._layout.sums:
            handed = [(item, reports[index]) for index, item in self._handovers.items()]
            right_side = self.first.incoming[self._layout.delayed_right_side]
            np.concatenate([item.right_side(report) for item, report in handed], out=right_side)
            if through == self._layout.schur:
                np.concatenate([item.entries(report) for item, report in handed], out=self._delayed)

    def _upward(self, verb: Callable[[ScenarioBlock], Report], through: slice) -> list[Report]:
        """Ask the scenarios, and then the first stage, whose report comes first."""
        reports = [verb(block) for block in self.groups]
        self._add_up(reports, through)
        return [verb(self.first), *reports]

    def _sums(self, reports: list[Report]) -> Numbers:
        return self._precision.add(self.first.incoming[self._layout.sums], reports[0].totals)

    def _maxima(self, reports: list[Report]) -> Array:
        return self._seam.max(np.max([report.maxima for report in reports], axis=0))

    def _traces(self, reports: list[Report]) -> Traces:
        return Traces(*self._sums(reports).real[: len(Traces._fields)].tolist())

    def linearise(self) -> tuple[Sums, Maxima]:
        """Measure the point, and factor there. In extended precision the sums are pairs."""
        first = self.first.values()
        reports = self._upward(lambda block: block.linearise(first), self._layout.schur)
        sums = self._sums(reports)[: len(Sums._fields)]
        return Sums(*sums.tolist()), Maxima(*self._maxima(reports).tolist())

    def scale_regularisation(self, shares: Array) -> None:
        """From the next `linearise` on, use these shares of the rows' and the variables' usual.

        What pivots gain for their rounding errors follows the first share.
        """
        for structure in self._structures if (shares != self._shares).any() else ():
            structure.scale_regularisation(shares)
        self._shares = shares.copy()
        self._noise[0] = self._usual_noise * shares[0]

    def predict(self) -> Direction:
        """Finish the solve that `linearise` began."""
        return self._substitute(0)

    def correct(self, solve: Solve, refines: bool) -> Direction:
        """Add one more solve to a direction. With `refines`, it also mends the earlier ones."""
        values = self.first.values
        trial = self._precision.add(values(), values(solve.old)) if refines else None
        self._upward(lambda block: block.reduce(solve, trial), self._layout.right_side)
        return self._substitute(solve.new)

    def _substitute(self, slot: int) -> Direction:
        reports = [self.first.substitute(NOTHING, NOTHING)]
        solution = self.first.solution()
        for index, block in enumerate(self.groups):
            handover = self._handovers.get(index)
            delayed = handover.by_scenario(solution) if handover else NOTHING
            reports.append(block.substitute(solution, delayed))
        self._add_up(reports[1:], self._layout.sums)
        sums, ratios = self._sums(reports).real, self._maxima(reports).take([RATIOS, FIRM_RATIOS])
        lengths = 1 / ratios.max(axis=0), 1 / ratios[1]
        return Direction(slot, *lengths, sums[PRODUCTS], sums[CROSSINGS].reshape(2, -1))

    def advance(self, direction: Direction | None, move: Move) -> None:
        """Move along a direction, or along the identity. If time runs out here, nothing moved."""
        for block in (*self.groups, self.first):
            block.advance(None if direction is None else direction.slot, move)

    def curvature(self, direction: Direction) -> float:
        """du' M du, where M is the sum of the scenarios' Schur complements."""
        step, upper = self.first.values(direction.slot).real, self._schur
        step = np.where(np.arange(len(step)) < self._variables, step, 0.0)
        upper.data = np.ascontiguousarray(self._summed.real)
        delayed = sum(item.curvature(step) for item in self._handovers.values())
        return float((step * (2 * (upper @ step) - upper.diagonal() * step)).sum()) + delayed

    def reweigh(self, mu: float) -> float:
        """Refresh the barrier's weights, and return their total."""
        return self._traces(self._upward(lambda b: b.reweigh(mu), self._layout.sums)).weights

    def traces(self) -> Traces:
        return self._traces(self._upward(lambda block: block.traces(), self._layout.sums))

    def least_squares(self) -> tuple[Traces, Array]:
        """Go to the least s and z that meet the linear equations; also minus their least
        eigenvalues."""
        self._upward(lambda block: block.reduce_least_squares(DUAL), self._layout.schur)
        self._substitute(0)
        self._upward(lambda block: block.reduce_least_squares(PRIMAL), self._layout.right_side)
        self._substitute(0)
        reports = self._upward(lambda block: block.adopt_least_squares(), self._layout.sums)
        return self._traces(reports), self._maxima(reports).take([RATIOS, FIRM_RATIOS]).max(axis=0)

    def adopt(self, tables: Iterable[tuple[Entries, Entries]]) -> tuple[Traces, Array]:
        """As `least_squares`, but go to each block's x and z, and the slacks that they leave."""
        for block, (x, z) in zip(self.blocks, tables, strict=True):
            block.place(x, z)
        first = self.first.values()
        reports = self._upward(lambda block: block.adopt(first), self._layout.dual_residual)
        return self._traces(reports), self._maxima(reports).take(FIRM_RATIOS)

    def measure(self) -> tuple[Sums, Maxima]:
        """What `linearise` would return, after `adopt`."""
        first = self.first.values()
        reports = self._upward(lambda block: block.measure(first), self._layout.dual_size)
        sums = self._sums(reports).real[: len(Sums._fields)]
        return Sums(*sums.tolist()), Maxima(*self._maxima(reports).tolist())

    def centre(self, shifts: Array, mu: float) -> None:
        """Move an adopted point inside the cones, to about the central path at mu."""
        for block in self.blocks:
            block.centre(shifts, mu)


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
