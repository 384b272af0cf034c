"""Tell from the steps so far whether to refine, to clip, to move further inside, or to give up."""

import math

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..algorithm import Breakdown
from .measures import State

# The regularisation of rows or variables falls to this share once two refinements fail to mend
# their residual. Any sooner, the duals of dependent equations drift, and degenerate LPs stall.
LOW_REGULARISATION = 1e-2
# Clipping ends once it has made the error and the objective's this many times their least so far.
# The worst row alone is no guide, as a clipped step leaves a residual that the next one removes.
SETBACK = 10.0
# Slacks and duals are increased at most so many times, each after two steps shorter than this.
MOST_INFLATIONS, CRAMPED_STEP = 3, 0.5
# A step gains a refinement, up to so many, once a residual is this many times what an exact step
# would leave, and more than this share of the gap.
MOST_REFINEMENTS, SPOILT_RESIDUAL, NOTABLE_RESIDUAL = 3, 1.5, 1e-2
# Clipping adds to the residuals, so it ends at this error, or after so many steps without progress.
CLIPPING_ERROR, CLIPPING_PATIENCE = 1e-3, 20
# Steps without a better point before giving up: once the error is below NEARLY, and before.
NEARLY, LATE_PATIENCE, EARLY_PATIENCE = 1e-6, 8, 50
# Steps shorter than this go nowhere; so many in a row end the solve.
VANISHING_STEP, MOST_VANISHING = 1e-4, 4


class Safeguards:
    """Watches the steps for signs of trouble.

    `refinements` is how many solves of each step should mend the errors of those before.
    """

    def __init__(self, tol: float) -> None:
        self._tol = tol
        self.refinements, self.regularisation = 0, np.ones(2)
        self._best_error, self._since_best = math.inf, 0
        self._best_whole_error = self._best_objective_error = math.inf
        self._clipping_ended = False
        self._cramped = self._inflations = self._vanishing = 0

    def note(self, before: State, lengths: Array, clipped: bool, after: State) -> None:
        # An exact direction shrinks each residual by one minus the step's length, unless clipped.
        spoilt = after.violations > SPOILT_RESIDUAL * (1 - lengths) * before.violations
        matters = after.noise > NOTABLE_RESIDUAL * max(after.relative_gap, self._tol)
        matters |= (after.hidden > self._tol) & (after.error < NEARLY)
        if np.any(spoilt & matters) and not clipped:
            if self.refinements > 1:
                self.regularisation = np.where(
                    spoilt & matters, LOW_REGULARISATION, self.regularisation
                )
            self.refinements = min(self.refinements + 1, MOST_REFINEMENTS)
        cramped = after.error > tuning.FAR_ERROR and lengths.min() < CRAMPED_STEP
        cramped &= after.drift > after.gap and after.drift * before.gap > before.drift * after.gap
        self._cramped = self._cramped + 1 if cramped else 0
        self._best_objective_error = min(self._best_objective_error, before.objective_error)
        is_setback = clipped and after.error > SETBACK * self._best_error
        is_setback &= after.objective_error > SETBACK * self._best_objective_error
        # Cramped iterates may grow into a certificate, which clipping would spoil.
        self._clipping_ended |= bool(cramped or is_setback)
        self._vanishing = self._vanishing + 1 if lengths.max() < VANISHING_STEP else 0
        self._since_best += 1

    def may_clip(self, state: State) -> bool:
        is_early = state.error > CLIPPING_ERROR and state.relative_gap > NEARLY
        return is_early and not self._clipping_ended

    def wants_room(self) -> bool:
        """Short steps with residuals that outweigh the gap mean that the start was too small."""
        if self._cramped < 2 or self._inflations == MOST_INFLATIONS:
            return False
        self._inflations += 1
        self._cramped = self._vanishing = self._since_best = 0
        return True

    def require_progress(self, state: State) -> None:
        """Raise `Breakdown` unless there is reason to go on."""
        error, whole_error = state.error, state.measures.error
        if not math.isfinite(error):
            raise Breakdown("rounding errors overwhelmed the Newton system")
        if error < 0.9 * self._best_error and self._best_error > self._tol:
            self._best_error, self._since_best = error, 0
        if whole_error < 0.5 * self._best_whole_error:
            self._best_whole_error, self._since_best = whole_error, 0
        self._clipping_ended |= self._since_best >= CLIPPING_PATIENCE
        is_late = self._best_error < NEARLY
        patience = LATE_PATIENCE if is_late else EARLY_PATIENCE
        if self._since_best >= patience or self._vanishing >= MOST_VANISHING:
            raise Breakdown("the steps stopped making progress")
