"""How the stages meet in the lanes: scenarios send their sums, and the first stage adds them."""

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..._form.conic import ConicForm
from ..._kernels.runtime import vectors
from ..._kernels.runtime.precision import Numbers
from ..._kernels.runtime.sweep import Step, Sweep
from ..._kernels.runtime.tiles import Buffer
from ..._kernels.sparse.outer_product import OuterProductFactorisation
from ..block import Arithmetic, FirstStageBlock, Layout, Move, Report
from ..structure import Structure
from .block import ONE, PREDICTOR, LaneBlock
from .data import MINUS_ONE


class LaneScenarios(LaneBlock):
    """A group of scenarios, which sends its Schur complement to the first stage."""

    def __init__(self, form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> None:
        super().__init__(form, structure, arithmetic)
        self._link_solution: Numbers = np.zeros(len(form.links), arithmetic.precision.dtype)
        self._delayed_entries = self._tiling.stored(int(structure.is_delayed.sum()))
        self._moved_by: tuple[int | None, ...] = ()

    def advance(self, slot: int | None, move: Move) -> None:
        """The move waits for `linearise`, so that one pass over memory serves both."""
        super().advance(slot, move)
        self._sweep(self._linearise, slot)
        self._moved_by = (slot,)

    def linearise(self, first: Numbers) -> Report:
        self._set_links(first)
        sweep = self._sweep(self._linearise, *self._moved_by)
        self._solve, self._moved_by = PREDICTOR, ()
        return self._report(sweep, self._outgoing.schur)

    def adopt(self, first: Numbers) -> Report:
        self._set_links(first)
        sweep = self._sweep(self._slacks)
        return self._report(sweep, self._outgoing.dual_residual, tuning.LEAST_OUTSIDE)

    def measure(self, first: Numbers) -> Report:
        self._set_links(first)
        return self._report(self._sweep(self._measure), self._outgoing.dual_size)

    def substitute(self, first: Numbers, delayed: Array) -> Report:
        self._set_solution(first)
        if len(delayed):
            self._solution.array[:, self._structure.delayed] = self._tiling.by_tile(delayed)
        return super().substitute(first, delayed)

    def _set_solution(self, first: Numbers) -> None:
        self._link_solution[:] = first[self._form.links]

    def _report(self, sweep: Sweep, through: slice, least: float = 0.0) -> Report:
        report, nodes = super()._report(sweep, through, least), self._structure.delayed
        if not len(nodes) or through is self._outgoing.sums:
            return report
        right_side = self._by_scenario(self._solution.array[:, nodes])
        report = report._replace(delayed_right_side=right_side)
        if through is not self._outgoing.schur:
            return report
        return report._replace(delayed_entries=self._by_scenario(self._delayed_entries.array))

    def _by_scenario(self, tiles: Array) -> Array:
        return tiles.mT.reshape(-1, tiles.shape[1])[: self._form.scenarios]

    def _send(self, source: Buffer, part: slice) -> Step:
        totals = self._totals + part.start
        return vectors.accumulate(part.stop - part.start, self._data.weight, source, totals)

    def _measure_columns(self, size: Buffer) -> list[Step]:
        dual, own = self._solution, self._form.size
        return [
            *self._data.measure_columns(self._point, dual, size, self._totals, self._maxima),
            self._send(dual + own, self._outgoing.dual_residual),
            self._send(size + own, self._outgoing.dual_size),
        ]

    def _factorise(self) -> list[Step]:
        steps = [*self._system.factor(), *self._send_schur_complement()]
        if self._factor:
            size = self._structure.analysis.factor_size
            steps.append(vectors.scale(size, ONE, self._system.matrix, self._factor))
        return steps

    def _exchange_terms(self) -> list[Step]:
        return [self._send(self._solution + self._form.size, self._outgoing.dual_residual)]

    def _send_schur_complement(self) -> list[Step]:
        structure, steps = self._structure, []
        schur = summed = self._system.matrix + structure.analysis.factor_size
        if not structure.is_summed.all():
            summed = self._tiling.scratch(int(structure.is_summed.sum()))
            for mask, out in (
                (structure.is_delayed, self._delayed_entries),
                (structure.is_summed, summed),
            ):
                steps.append(vectors.gather(mask.sum(), np.flatnonzero(mask), schur, out))
        return [*steps, self._send(summed, self._outgoing.schur)]

    def _forward(self, factor: Buffer) -> list[Step]:
        reduced = self._send(self._solution + self._form.size, self._outgoing.right_side)
        return [*self._system.forward(factor, self._solution), reduced]

    def _backward(self, factor: Buffer) -> list[Step]:
        return [
            vectors.fetch(self._structure.analysis.size, self._solution),
            self._receive_solution(self._solution + self._form.size),
            *self._system.backward(factor, self._solution),
        ]

    def _receive_solution(self, out: Buffer) -> Step:
        return vectors.broadcast(len(self._form.links), self._link_solution, out)


class OuterProductScenarios(LaneScenarios):
    """The Schur complement is summed as a full square; see `_kernels.sparse.outer_product`."""

    _main_factorisation = OuterProductFactorisation
    _system: OuterProductFactorisation

    def _schur_size(self, form: ConicForm) -> int:
        low, high = np.searchsorted(form.links, self._structure.schur_pairs.T)
        self._in_square = high * len(form.links) + low
        return len(form.links) ** 2

    def _send_schur_complement(self) -> list[Step]:
        totals = self._totals + self._outgoing.schur.start
        return self._system.add_schur_complement(self._data.weight, totals)

    def _report(self, sweep: Sweep, through: slice, least: float = 0.0) -> Report:
        report = super()._report(sweep, through, least)
        if through is not self._outgoing.schur:
            return report
        totals, square = np.split(report.totals, [through.start])
        return report._replace(totals=np.concatenate([totals, square[self._in_square]]))


class LaneFirstStage(LaneBlock, FirstStageBlock):
    """The first stage, which adds the scenarios' sums to its own system."""

    def __init__(self, form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> None:
        super().__init__(form, structure, arithmetic)
        contribution = structure.contribution
        self.layout = Layout.of(
            form.linkable, len(contribution.pairs), len(contribution.regularisation)
        )
        self.incoming = np.zeros(self.layout.delayed_right_side.stop, arithmetic.precision.dtype)

    def values(self, slot: int | None = None) -> Numbers:
        (x, _, z), form = self._point if slot is None else self._direction(slot), self._form
        lanes = x.array[0, : form.size], z.array[0, : form.linkable - form.size]
        return self._tiling.precision.of_first_lane(np.concatenate(lanes))

    def solution(self) -> Numbers:
        return self._tiling.precision.of_first_lane(self._solution.array[0])

    def advance(self, slot: int | None, move: Move) -> None:
        super().advance(slot, move)
        self._sweep(self._move, slot).run()

    def linearise(self, first: Numbers) -> Report:
        self._solve = PREDICTOR
        return self._report(self._sweep(self._linearise), self._outgoing.sums)

    def adopt(self, first: Numbers) -> Report:
        return self._report(self._sweep(self._slacks), self._outgoing.sums, tuning.LEAST_OUTSIDE)

    def measure(self, first: Numbers) -> Report:
        return self._report(self._sweep(self._measure), self._outgoing.sums)

    def _receive(self, part: slice, out: Buffer, first: int = 0, stop: int | None = None) -> Step:
        """Add the totals at the nodes first:stop."""
        totals = self.incoming[part][first:stop]
        return vectors.add_broadcast(len(totals), np.arange(len(totals)), totals, out)

    def _measure_rows(self, residual: Buffer, size: Buffer) -> list[Step]:
        form = self._form
        if not len(form.coupled):
            return super()._measure_rows(residual, size)
        whole = self._tiling.scratch(form.height)
        return [
            vectors.scale(form.height, MINUS_ONE, residual, whole),
            self._receive(self.layout.dual_residual, whole, form.size),
            vectors.scale(form.height, MINUS_ONE, whole, whole),
            self._receive(self.layout.dual_size, size, form.size),
            *super()._measure_rows(whole, size),
        ]

    def _exchange_terms(self) -> list[Step]:
        rows, height = self._residual, self._form.height
        negate = vectors.scale(height, MINUS_ONE, rows, rows)
        terms = self._receive(self.layout.dual_residual, rows, self._form.size)
        return [negate, terms, negate] if len(self._form.coupled) else []

    def _measure_columns(self, size: Buffer) -> list[Step]:
        dual = self._tiling.scratch(self._form.size)
        return [
            vectors.scale(self._form.size, ONE, self._solution, dual),
            self._receive(self.layout.dual_residual, dual, stop=self._form.size),
            self._receive(self.layout.dual_size, size, stop=self._form.size),
            *self._data.measure_columns(self._point, dual, size, self._totals, self._maxima),
        ]

    def _factorise(self) -> list[Step]:
        system, schur = self._system, self.incoming[self.layout.schur]
        targets = system.analysis.locate(*self._structure.contribution.pairs.T)
        incoming = vectors.add_broadcast(len(targets), targets, schur, system.matrix)
        return [incoming, *system.factor()]

    def _forward(self, factor: Buffer) -> list[Step]:
        delayed = self.incoming[self.layout.delayed_right_side]
        at_delayed = self._solution + (self._structure.analysis.size - len(delayed))
        return [
            self._receive(self.layout.right_side, self._solution),
            vectors.broadcast(len(delayed), delayed, at_delayed),
            *self._system.forward(factor, self._solution),
        ]

    def _backward(self, factor: Buffer) -> list[Step]:
        return self._system.backward(factor, self._solution)
