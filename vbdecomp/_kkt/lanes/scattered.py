"""Scenarios that link to different first-stage variables, as `_form/slots.py` describes."""

import numpy as np

from ..._form.conic import ConicForm
from ..._kernels.runtime import vectors
from ..._kernels.runtime.precision import Numbers
from ..._kernels.runtime.sweep import Step, Sweep
from ..._kernels.runtime.tiles import Buffer, add_scattered
from ..block import Arithmetic, Layout, Report
from ..structure import Structure
from .block import ONE
from .stages import LaneScenarios


class ScatteredScenarios(LaneScenarios):
    """Each scenario keeps what it sends. After the sweep those are added at its own links, in the
    order of the tiles, so no bit depends on the threads."""

    def __init__(self, form: ConicForm, structure: Structure, arithmetic: Arithmetic) -> None:
        slots = structure.slots
        assert slots is not None
        super().__init__(slots.form, structure, arithmetic)
        tiling, at = self._tiling, Layout.of(len(slots.links), len(structure.schur_pairs))
        self._links, self._solved = (tiling.stored(len(slots.form.links)) for _ in range(2))
        self._sent = tiling.stored(self._outgoing.schur.stop - at.sums.stop)
        self._scattered = at
        self._nodes = tiling.by_tile(slots.links[slots.places])
        targets = [part.start + slots.places for part in at[1:4]]
        targets.append(at.schur.start + structure.scattering)
        self._targets = tiling.by_tile(np.hstack(targets).astype(np.int32))

    def _set_links(self, first: Numbers) -> None:
        self._links.array[:] = self._tiling.precision.in_own_lanes(first[self._nodes])

    def _set_solution(self, first: Numbers) -> None:
        self._solved.array[:] = self._tiling.precision.in_own_lanes(first[self._nodes])

    def _receive_solution(self, out: Buffer) -> Step:
        return vectors.scale(self._nodes.shape[1], ONE, self._solved, out)

    def _send(self, source: Buffer, part: slice) -> Step:
        count, out = part.stop - part.start, self._sent + (part.start - self._outgoing.sums.stop)
        return vectors.scale_lanes(count, self._data.weight, source, out)

    def _report(self, sweep: Sweep, through: slice, least: float = 0.0) -> Report:
        at = self._outgoing
        report = super()._report(sweep, at.sums, least)
        totals = np.zeros(self._scattered[at.index(through)].stop, report.totals.dtype)
        totals[at.sums] = report.totals
        add_scattered(self._sent, through.stop - at.sums.stop, self._targets, totals)
        return report._replace(totals=totals)
