"""The terms of eta: what they share, and the first stage's barrier."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..._base.arrays import Array, Indices
from ..._cones.barriers import Barrier
from ..._cones.derivatives import ExactOracle, balanced, put, ranks
from ..._cones.inequalities import Inequalities, shared
from ..._kernels.paper import frames, travel
from ..._kernels.runtime.sweep import Sweep
from ..._kernels.runtime.tiles import Tiling


class Weighing(NamedTuple):
    """How the terms of eta get their barriers.

    Where the `barrier` gives no c1 or c2, they are the paper's, or else the `practical` ones.
    """

    barrier: Barrier
    practical: Array | None = None

    def terms(self, batch: Inequalities, directions: Indices, first: bool) -> Array:
        """(a, b, c) in each scenario or in all, for so many free directions."""
        sizes = np.column_stack(np.broadcast_arrays(directions, batch.orders))
        kinds, kind = np.unique(sizes, axis=0, return_inverse=True)
        given, rows = self.barrier._given_constant(first), []
        for own, order in kinds.tolist():
            mixture = self.barrier._checked_mixture(own, order)
            rows.append([*mixture, given or self.barrier._papers_constant(mixture, order, first)])
        terms = np.array(rows)[kind.ravel() if len(kinds) > 1 else [0]]
        if given or self.practical is None:
            return terms
        return np.column_stack(np.broadcast_arrays(*terms.T[:2], shared(self.practical)))


class Term(ABC):
    """A batch of scenarios, or the first stage, under the barrier ``mu c (a V + b F)``."""

    def __init__(self, batch: Inequalities, directions: Indices, terms: Array) -> None:
        self.batch, self.directions = batch, directions
        a, b, c = terms.T[:3]
        # The paper's m c: each scenario's duality gap on the path, for each unit of mu.
        gaps = np.broadcast_to(c * (a * directions + b * batch.orders), batch.scenarios)
        self.parameter, self.largest_parameter = float(gaps.sum()), float(gaps.max())
        self.sees_whole_cone = bool(b.all())

    @abstractmethod
    def duals(self, mu: float, y: Array, dy: Array) -> Array:
        """The duals (scenarios, rows) at the end of the Newton step dy from y."""


class FirstStage(Term):
    """``c1 V1(y)``, as a scenario whose own variables stay at zero and whose technology is A."""

    def __init__(self, batch: Inequalities, weighing: Weighing) -> None:
        # V1 measures volume over the directions that the first stage's own constraints see.
        rows = batch.slack.linked
        self.rank = rank = int(ranks(rows)[0])
        seen = np.arange(rank)
        if 0 < rank < rows.shape[1]:
            seen = np.sort(qr(balanced(rows[0]).T, mode="r", pivoting=True)[1][:rank])
        batch = batch._replace(slack=batch.slack._replace(own=rows[:, seen]))
        terms = weighing.terms(batch, np.array([rank]), first=True)
        super().__init__(batch, np.array([rank]), terms)
        self._c, self._tiling = terms[0, travel.C], Tiling(1, 1)
        tiling, scratch = self._tiling, self._tiling.scratch
        self._state, self._value, self._multiplier = (
            scratch(travel.STATE_SIZE),
            scratch(1),
            scratch(1),
        )
        self._oracle = oracle = ExactOracle(batch, tiling, tiling.laid_out(terms), self._state)
        self._duals = scratch(len(batch.entries))
        at_y = [*oracle.prepare(), *oracle.differentiate()]
        self._differentiate = Sweep(tiling, [*at_y, *oracle.extend(), oracle.evaluate(self._value)])
        # The step that undoes the shadow of dy leaves the own variables where they are.
        step = tiling.shared(np.ones(rank + 1))
        along = [*at_y, frames.copy(rank, oracle.parts + rank**2, step)]
        self._reach = Sweep(tiling, [*along, *oracle.reach(step)])
        duals = oracle.extrapolate_duals(step, self._multiplier, self._duals)
        self._extrapolate = Sweep(tiling, [*along, *duals])

    def derivatives(self, y: Array, basis: Array) -> tuple[float, Array, Array]:
        """The value, the gradient and the Hessian. Outside the cone, the value is not finite."""
        put(self._oracle.basis, basis)
        self._run(self._differentiate, y, 0 * y)
        gradient, hessian = self._oracle.out_of_frame(with_own=False)
        return self._c * self._value.array[0, 0, 0], self._c * gradient, self._c * hessian

    def reach(self, y: Array, dy: Array) -> float:
        """One over the longest step along dy that the first stage's own constraints allow."""
        self._state.array[0, travel.REACH] = 0.0
        self._run(self._reach, y, dy)
        return float(self._state.array[0, travel.REACH, 0])

    def duals(self, mu: float, y: Array, dy: Array) -> Array:
        self._multiplier.array[:] = mu * self._c
        self._run(self._extrapolate, y, dy)
        batch = self.batch
        found = self._duals.array[0, : len(batch.entries), 0]
        return np.where(batch.live, np.bincount(batch.entries, found, batch.form.height), 0.0)

    def _run(self, sweep: Sweep, y: Array, dy: Array) -> None:
        put(self._oracle.first_stage, y)
        put(self._oracle.shift, dy)
        sweep.run()
