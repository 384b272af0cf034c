"""Tell from the steps so far whether to refine, to clip, to move further inside, or to give up."""

import math

import numpy as np

from ..._base.arrays import Array
from ..algorithm import Breakdown
from .measures import State

MOST_REFINEMENTS, MOST_INFLATIONS = 3, 3
CRAMPED, SHORT = 1.0, 0.5
# Steps without a better point before giving up: once the error is below NEARLY, and before.
NEARLY, LATE_PATIENCE, EARLY_PATIENCE = 1e-6, 8, 50
# It is late, too, once the gap is this far below both the error and NEARLY.
SPENT_GAP = 1e-3
# Steps shorter than this go nowhere; so many in a row end the solve.
VANISHING_STEP, MOST_VANISHING = 1e-4, 4
# Clipping adds to the residuals, so it ends at this error, or after so many steps without progress.
CLIPPING_ERROR, CLIPPING_PATIENCE = 1e-3, 20


class Progress:
    """`refinements` is how many solves of each step should mend the errors of those before."""

    def __init__(self, tol: float) -> None:
        self._tol = tol
        self.refinements = 0
        self._best_error, self._since_best = math.inf, 0
        self._best_whole_error = math.inf
        self._clipping_ended = False
        self._cramped = self._inflations = self._vanishing = 0

    def note(self, before: State, lengths: Array, clipped: bool, after: State) -> None:
        # An exact direction shrinks each residual by one minus the step's length, unless clipped.
        spoilt = after.violations > 1.5 * (1 - lengths) * before.violations
        matters = after.noise > 1e-2 * max(after.relative_gap, self._tol)
        matters |= (after.hidden > self._tol) & (after.error < NEARLY)
        if np.any(spoilt & matters) and not clipped:
            self.refinements = min(self.refinements + 1, MOST_REFINEMENTS)
        cramped = after.is_far and lengths.min() < SHORT
        cramped &= (
            after.drift > CRAMPED * after.gap
            and after.drift * before.gap > before.drift * after.gap
        )
        self._cramped = self._cramped + 1 if cramped else 0
        # Such iterates may grow into a certificate, which clipping would spoil.
        self._clipping_ended |= bool(cramped)
        self._vanishing = self._vanishing + 1 if lengths.max() < VANISHING_STEP else 0
        self._since_best += 1

    def may_clip(self, state: State) -> bool:
        return state.error > CLIPPING_ERROR and not self._clipping_ended

    def wants_room(self) -> bool:
        """Short steps with residuals that outweigh the gap mean that the start was too small."""
        if self._cramped < 2 or self._inflations == MOST_INFLATIONS:
            return False
        self._inflations += 1
        self._cramped = self._vanishing = self._since_best = 0
        return True

    def require(self, state: State) -> None:
        """Raise `Breakdown` unless there is reason to go on."""
        error, whole_error = state.error, state.measures.error
        if not math.isfinite(error):
            raise Breakdown("rounding errors overwhelmed the Newton system")
        if error < 0.9 * self._best_error and self._best_error > self._tol:
            self._best_error, self._since_best = error, 0
        if whole_error < 0.5 * self._best_whole_error:
            self._best_whole_error, self._since_best = whole_error, 0
        self._clipping_ended |= self._since_best >= CLIPPING_PATIENCE
        is_late = self._best_error < NEARLY or state.relative_gap < SPENT_GAP * min(error, NEARLY)
        patience = LATE_PATIENCE if is_late else EARLY_PATIENCE
        if self._since_best >= patience or self._vanishing >= MOST_VANISHING:
            raise Breakdown("the steps stopped making progress")
