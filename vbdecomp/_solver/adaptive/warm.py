"""Start from an earlier optimum, moved back inside the cones as far as the new data require.

The new residuals say how much of the gap has opened again, and so give a mu. Then s and z both gain
mu / (s + z + sqrt(mu)). Where one of them is large it hardly changes, and the other becomes mu over
it. Where both are small, both come to about sqrt(mu).
"""

import math

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..._kkt.system import Direction
from ..._model.point import Point
from ..algorithm import Breakdown
from .measures import SMALL_OBJECTIVE
from .path import AdaptivePath

# The start aims at this many times the gap that the new data open. Less is faster where nothing
# comes to bind or ceases to, and much slower where many do.
WARM_GAP = 10.0
# It aims at no less than this share of the objective, and mu is at least the second figure times
# the square of the largest relative residual.
LEAST_WARM_GAP, WARM_UNSEEN = 1e-7, 1e-2
# A point is shifted this many times its distance from an LMI's cone.
WARM_SHIFT = 1.1
# The start gives way to a cold start if so many steps leave more than this share of the residuals.
WARM_TRIAL, WARM_LEFT = 4, 0.5


class WarmPath(AdaptivePath):
    """The default rule from an earlier point. It breaks down once a cold start looks better."""

    earlier: Point
    _steps, _left = 0, 1.0

    def start(self) -> float:
        system = self._system
        traces, outside = system.adopt(self._conic.tables(self.earlier))
        sums, maxima = system.measure()
        self._count_weights(traces)
        shifts = WARM_SHIFT * outside
        opened = abs(sums.gap) + sums.primal_effect + sums.dual_effect
        opened += float((outside - tuning.LEAST_OUTSIDE) @ np.abs([traces.duals, traces.slacks]))
        # A row that was idle, or a variable that was zero, shows in no term of the gap.
        unseen = max(maxima.primal_relative, maxima.dual_relative) ** 2
        least = LEAST_WARM_GAP * max(abs(sums.primal), SMALL_OBJECTIVE)
        gap = max(WARM_GAP * opened, least)
        mu = max(gap / (traces.weights or math.inf), WARM_UNSEEN * unseen)
        if not (traces.weights and math.isfinite(opened + mu)):
            raise Breakdown("the earlier point is of no use")
        system.centre(shifts, mu)
        self._state = self._judge.state(*system.linearise())
        return self._mu

    def review(self) -> None:
        is_slow = self._steps == WARM_TRIAL and self._left > WARM_LEFT
        if is_slow or self._state.measures.suspicion:
            raise Breakdown("the first steps made too little progress")
        super().review()

    def _step_lengths(self, direction: Direction) -> tuple[Array, bool]:
        lengths, clips = super()._step_lengths(direction)
        self._steps, self._left = self._steps + 1, self._left * (1 - lengths.min())
        return lengths, clips

    def _inflate_if_cramped(self) -> None:
        if self._safeguards.wants_room():
            raise Breakdown("the point lay too near the boundary")
