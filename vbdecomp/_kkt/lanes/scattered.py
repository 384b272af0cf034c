"""Scenarios that link to different first-stage variables, as `_form/slots.py` describes."""

import numpy as np

from ..._base.arrays import Array
from ..._form.conic import ConicForm
from ..._kernels.runtime import vectors
from ..._kernels.runtime.precision import Numbers
from ..._kernels.runtime.sweep import Step, Sweep
from ..._kernels.runtime.tiles import Buffer, write_rows
from ..block import Arithmetic, Report
from ..structure import Structure
from .block import ONE
from .stages import LaneScenarios


class ScatteredScenarios(LaneScenarios):
    """Each scenario keeps what it sends. After the sweep those are added at its own links, in the
    order of the scenarios, so no bit depends on the threads."""

    def __init__(self, form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> None:
        assert structure.slots is not None
        self._slots, self._nodes = structure.slots, form.links[structure.slots.links]
        self._link_count = len(form.links)
        super().__init__(self._slots.packed(form), structure, arithmetic)
        self._links, self._solved = (self._tiling.stored(self._nodes.shape[1]) for _ in range(2))
        self._sent = self._tiling.stored(self._outgoing.schur.stop)

    def load(self, form: ConicForm) -> None:
        super().load(form if form is self._form else self._slots.packed(form))

    def _set_links(self, first: Numbers) -> None:
        write_rows(first[self._nodes], self._links)

    def _set_solution(self, first: Numbers) -> None:
        write_rows(first[self._nodes], self._solved)

    def _receive_solution(self, out: Buffer) -> Step:
        return vectors.scale(self._nodes.shape[1], ONE, self._solved, out)

    def _send(self, source: Buffer, part: slice) -> Step:
        count = part.stop - part.start
        return vectors.scale_lanes(count, self._data.weight, source, self._sent + part.start)

    def _report(self, sweep: Sweep, through: slice, least: float = 0.0) -> Report:
        at = self._outgoing
        self._sent.array[:, : min(through.stop, at.schur.start)] = 0.0
        report = super()._report(sweep, at.sums, least)
        totals: list[Array] = [report.totals]
        for part in at.right_side, at.dual_residual, at.dual_size, at.schur:
            if part.start < through.stop:
                places, size = self._slots.links.ravel(), self._link_count
                if part is at.schur:
                    places, size = self._structure.scattering, len(self._structure.schur_pairs)
                sent = self._by_scenario(self._sent.array[:, part])
                totals.append(np.bincount(places, sent.ravel(), size).astype(float, copy=False))
        return report._replace(totals=np.concatenate(totals))
