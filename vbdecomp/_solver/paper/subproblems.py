"""The scenarios' terms in eta: their subproblems (12), solved tile by tile in one sweep."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices
from ..._cones.derivatives import put
from ..._cones.inequalities import Inequalities, shared
from ..._kernels.paper import frames, travel
from ..._kernels.runtime.sweep import Step, Sweep, repeated
from ..._kernels.runtime.tiles import Buffer, Tiling
from ..._model.symmetric import packed_size
from .quadratic import QuadraticCost
from .terms import Term

# A pass of fewer multiplications than about this is over before a second thread wakes.
WORTH_THREADS = 1e5


class Batch(NamedTuple):
    """Scenarios with their equations solved.

    Each has so many free `directions`, and zeros for any further ones. `cost` (K or 1, directions)
    is theirs, and `quadratic` is over them and then y. Neither includes the `probabilities`.
    """

    inequalities: Inequalities
    directions: Indices
    cost: Array
    quadratic: QuadraticCost | None
    probabilities: Array


class Trip(NamedTuple):
    """To (mu, y), from (mu + fall, y - shift).

    `response` is the shift as a multiple of the dy that `duals` has just had, or else zero.
    """

    mu: float
    y: Array
    fall: float
    shift: Array
    response: float


class Workers(NamedTuple):
    """The threads of a solve, and the buffers that its batches use in turn."""

    threads: int
    spare: dict[tuple[int, int], Buffer]


class Kernels(NamedTuple):
    """The steps of Newton's method on (12), which works on the scratch `point`.

    `prepare` runs once for a tile. `step` finds a step and its reach, and `advance` takes it.
    After the last `step`, `reduce` finds the value and the derivatives in y, or `duals` the duals.
    """

    point: Buffer
    prepare: list[Step]
    step: list[Step]
    advance: list[Step]
    reduce: list[Step]
    duals: list[Step]


class Subproblems(Term):
    """``rho_k / mu``, summed over a batch.

    A scenario stores its accepted point, of `size` entries, and the latest trial. A subclass
    chooses what the point is. Its kernels may leave out of rho an `offset`, a cost `carried` on y,
    and mu times a `constant`.
    """

    def __init__(
        self, batch: Batch, terms: Array, size: int, work: float, workers: Workers
    ) -> None:
        """`work` is about how many multiplications a scenario's Newton step takes."""
        super().__init__(batch.inequalities, batch.directions, terms)
        self.own, self.linked = (table.shape[1] for table in self.batch.slack[:2])
        count, linked, self._size = self.batch.scenarios, self.linked, size
        self.offset, self.carried, self.constant = 0.0, np.zeros(linked), 0.0
        self._tiling = tiling = Tiling(
            count, workers.threads if count * work > WORTH_THREADS else 1
        )
        chances = shared(batch.probabilities)
        columns = np.broadcast_arrays(*terms.T, chances / terms[:, travel.C])
        self._terms, self._weights = tiling.laid_out(np.column_stack(columns)), tiling.stored(1)
        self._weights.array.flat[:count] = terms[:, travel.C]
        self._course, self._state = np.zeros(5), tiling.scratch(travel.STATE_SIZE)
        self._accepted, self._shortfalls = tiling.stored(size), tiling.stored(1)
        # Until a trial overwrites it, this holds the response that `duals` found.
        self._trial = tiling.stored(size + 1)
        # Duals are read as soon as they are found, so like batches share one buffer.
        shape = tiling.tiles, len(self.batch.entries)
        self._duals = workers.spare[shape] = workers.spare.get(shape) or tiling.stored(shape[1])
        entries, form = self.batch.entries, self.batch.form
        self._places = np.arange(len(entries)), np.ones(len(entries)), entries, form.height
        self._is_all_live = bool(self.batch.live[:, form.equations :].all())
        self._value, self._gradients = tiling.scratch(1), tiling.scratch(2 * linked)
        self._schur = tiling.scratch(linked**2)
        self._totals = tiling.totals(1 + 2 * linked + packed_size(linked))

    def _bind(self, kernels: Kernels, first_stage: Buffer, shift: Buffer, basis: Buffer) -> None:
        """Make the sweeps, whose kernels read y, its change and the basis from these buffers."""
        self._first_stage, self._shift, self._basis = first_stage, shift, basis
        control, size, point = (self._course, self._terms, self._state), self._size, kernels.point
        load = [frames.copy(size, self._accepted, point), *kernels.prepare]
        decide = travel.decide(*control, self._shortfalls)
        loop = repeated([*kernels.step, decide, *kernels.advance], self._state + travel.AGAIN)
        respond = travel.respond(size, *control, self._trial, point)
        solve = [travel.begin(0, *control), *load, respond, *loop]
        solve += [frames.copy(size, point, self._trial), *kernels.reduce]
        self._solve = Sweep(self._tiling, [*solve, self._add_up(self._totals)])
        ahead = [travel.begin(1, *control), *load, *kernels.step, *kernels.duals, *kernels.advance]
        note = travel.note_response(size, self._state, self._accepted, point, self._trial)
        self._look_ahead = Sweep(self._tiling, [*ahead, note])

    def _add_up(self, totals: Buffer) -> Step:
        found = self._value, self._gradients, self._schur
        return travel.add_up(self.linked, self._weights, *found, totals)

    @abstractmethod
    def start_at(self, x: Array, y: Array) -> None:
        """Accept a strictly feasible point."""

    @abstractmethod
    def values(self, y: Array) -> Array:
        """The accepted x, which goes with this y."""

    def solve(self, trip: Trip, basis: Array, tolerance: float) -> Array:
        """Try to follow the minimisers, and see `shortfall` for how that went.

        Returns the value, the gradient, its barrier's part and the packed Hessian.
        """
        travels = trip.fall != 0 or trip.shift.any()
        self._course[:] = trip.mu, trip.fall, travels, tolerance, trip.response
        put(self._basis, basis)
        self._totals.array[:] = 0.0
        self._run(self._solve, trip.y, trip.shift)
        return np.asarray(
            self._totals.array.sum(axis=0)[: 1 + 2 * self.linked + packed_size(self.linked)]
        )

    @property
    def shortfall(self) -> float:
        """Zero if the trial succeeded. Else the share of the way that some scenario did not go."""
        return float(self._shortfalls.array.max())

    def unsolved(self) -> int:
        """After a failed trial, the position in the batch of a scenario that is to blame."""
        return int(self._tiling.rows(self._shortfalls, 1).argmax())

    def accept(self) -> None:
        self._accepted.array[:, : self._size] = self._trial.array[:, : self._size]

    @property
    def accepted(self) -> Array:
        """The memory of the accepted point, to copy it or to put it back."""
        return self._accepted.array

    def duals(self, mu: float, y: Array, dy: Array) -> Array:
        self._course[travel.MU] = mu
        self._run(self._look_ahead, y, dy)
        table = self._tiling.read(self._duals, *self._places)
        return table if self._is_all_live else table * self.batch.live

    def quadratic_along(self, dy: Array) -> float:
        """After `duals`: the quadratic cost of dy and of the response of x to it."""
        return 0.0

    def _run(self, sweep: Sweep, y: Array, shift: Array) -> None:
        put(self._first_stage, y)
        put(self._shift, shift)
        sweep.run()
