"""The adaptive rule as a path for Algorithm 1.

Subproblem (12) gets one Newton step, whose residual is carried into the first-stage system. A
predictor chooses gamma, theta goes nearly to the boundary, and one step counts as centred.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Array
from ..._base.seam import Seam
from ..._kernels.precision import DOUBLE, EXTENDED, Precision
from ..._kernels.targets import CORRECT, RECENTRE, REFINE
from ..._model.point import Point
from ..._model.problem import Problem
from ..algorithm import Breakdown, Measures, NewtonStep, Path
from ..settings import Settings, StepRule
from .clipping import clipped_length, kept_share
from .newton import Direction, NewtonSystem
from .progress import Progress
from .readout import first_point, read_point

# The start lies at least this far inside the cones, in the solver's units.
LEAST_SHIFT = 0.1
# An iterate that proves too small for the solution is moved this many times further inside.
INFLATION = 1000.0
# The weights are refreshed when the gap has fallen by this factor, until the error is this small.
# Each refresh moves the central path, and late ones cost more steps than they save.
REFRESH_AFTER, REFRESH_UNTIL = 1e-2, 1e-1
# Gondzio's correctors aim at steps 1.5 times as long, plus 0.2, and go on while they get a tenth.
LONGER_BY, WORTHWHILE = (1.5, 0.2), 0.1
# The gap is not aimed below this share of the residuals, nor far below the tolerance: that spoils
# the factorisation; but it falls by the second factor at least.
GAP_FLOOR, SLOWEST_FALL = 0.1, 0.3
# A step is clipped only where that makes it this much longer.
CLIPPING_GAIN = 1.05


@dataclass(frozen=True)
class AdaptiveStep(StepRule):
    """The default rule. It needs no feasible start, and takes the fewest steps by far."""

    def _path(self, problem: Problem, settings: Settings, seam: Seam) -> Path:
        return AdaptivePath(problem, settings, seam, cautious=False, precision=DOUBLE)

    def _fallback(self) -> StepRule:
        return _ExtendedStep()


class _ExtendedStep(StepRule):
    """Twice the digits, at several times the cost, for Newton systems that doubles cannot solve."""

    _phase = "extended"

    def _path(self, problem: Problem, settings: Settings, seam: Seam) -> Path:
        return AdaptivePath(problem, settings, seam, cautious=False, precision=EXTENDED)

    def _fallback(self) -> StepRule:
        return _CautiousStep()


class _CautiousStep(StepRule):
    """Other units, a start further inside, firmer pivots, no clipping: it fails elsewhere."""

    _phase = "retry"

    def _path(self, problem: Problem, settings: Settings, seam: Seam) -> Path:
        return AdaptivePath(problem, settings, seam, cautious=True, precision=DOUBLE)


class AdaptivePath:
    iteration_limit = 500

    def __init__(
        self, problem: Problem, settings: Settings, seam: Seam, cautious: bool, precision: Precision
    ) -> None:
        self._first, self._tol = problem.first, settings.tol
        self._system = system = NewtonSystem(problem, settings, seam, cautious, precision)
        self._room = INFLATION if cautious else 1.0
        self._controls, self._pace = system.controls, system.pace
        self._progress = Progress(settings.tol)
        # None at a new point, which counts as centred.
        self._direction: Direction | None = None
        self._weighed_at = math.inf

    def start(self) -> float:
        """Mehrotra's start: least squares, then a shift into the cones that balances the gap."""
        self._total_weight, outside, gap = self._system.least_squares()
        s_sum, z_sum, order = self._system.traces()
        self._most_clipped = self._pace.clipped_share * order
        primal, dual = inside = 1.5 * outside
        gap += primal * z_sum + dual * s_sum + primal * dual * order
        balance = 0.5 * gap / np.array([z_sum + dual * order, s_sum + primal * order])
        self._system.shift(self._room * np.fmax(inside + balance, LEAST_SHIFT))
        self._arrive(None)
        return self._mu

    def _arrive(self, moved_by: Direction | None) -> None:
        self._state = self._system.judge.state(*self._system.evaluate(moved_by))
        self._direction = None

    @property
    def _mu(self) -> float:
        return self._state.gap / self._total_weight if self._total_weight else 0.0

    def is_centred(self, step: NewtonStep) -> bool:
        return self._direction is None

    def gamma(self, step: NewtonStep) -> float:
        """Mehrotra's rule: a power of what the affine direction would leave of the gap."""
        self._progress.require(self._state)
        if self._progress.wants_room():
            self._inflate()
        state = self._state
        if state.gap < REFRESH_AFTER * self._weighed_at and state.error > REFRESH_UNTIL:
            self._controls.goal[0] = self._mu
            self._total_weight, self._weighed_at = self._system.reweigh(), state.gap
        affine = self._direction = self._system.predict()
        if step.mu <= 0:
            return 0.0
        reach = np.minimum(affine.reach, 1)
        fall = max(self._gap_left(affine, reach), 1e-3) ** self._pace.centring_power
        if state.is_far and state.drift > state.gap:
            # While the residuals outweigh the gap, closing the gap would only trap the iterate.
            fall = max(fall, state.drift / state.gap * (1 - reach.min()))
        elif state.relative_gap > 0:
            floor = GAP_FLOOR * max(state.noise.max(), self._tol / 100)
            fall = max(fall, min(SLOWEST_FALL, floor / state.relative_gap))
        return min(fall, 1.0) * self._mu / step.mu

    def _inflate(self) -> None:
        s_sum, z_sum, order = self._system.traces()
        self._system.shift(INFLATION * np.array([s_sum, z_sum]) / order)
        self._arrive(None)
        self._weighed_at = math.inf

    def _gap_left(self, direction: Direction, lengths: Array) -> float:
        """The share of the gap that remains after these primal and dual steps."""
        return 1 + float(direction.products @ [*lengths, lengths.prod()] / self._state.gap)

    def newton_step(self, mu: float) -> NewtonStep:
        if self._direction is None:
            return NewtonStep(self._mu, 0.0)
        system, refinements = self._system, self._progress.refinements
        self._controls.goal[0] = mu
        direction = system.correct(CORRECT, refinements > 0, self._direction, in_place=True)
        direction = self._recentred(direction)
        for _ in range(refinements - 1):
            direction = system.correct(REFINE, True, direction, in_place=True)
        self._direction = direction
        return NewtonStep(mu, math.sqrt(abs(system.curvature(direction)) / mu) if mu > 0 else 0.0)

    def _recentred(self, direction: Direction) -> Direction:
        """Gondzio's correctors, for as long as they lengthen the step enough to pay."""
        for _ in range(self._pace.correctors):
            reach = np.minimum(direction.reach, 1)
            if np.maximum(reach, self._clipped_lengths(direction)).min() > self._system.short_step:
                break
            hoped = self._controls.goal[1:] = np.minimum(1, LONGER_BY[0] * reach + LONGER_BY[1])
            refines = self._progress.refinements > 0
            trial = self._system.correct(RECENTRE, refines, direction, in_place=False)
            gain = np.minimum(trial.reach, 1).sum() - reach.sum()
            if gain > 0:
                direction = trial
            if not gain > WORTHWHILE * (hoped - reach).sum():
                break
        return direction

    def _clipped_lengths(self, direction: Direction) -> Array:
        """The primal and dual step that clipping allows; zeros where there is to be none."""
        if not (self._most_clipped and self._progress.may_clip(self._state)):
            return np.zeros(2)
        sides = zip(direction.reach, direction.crossings, strict=True)
        return np.array([clipped_length(*side, self._most_clipped) for side in sides])

    def move(self, step: NewtonStep) -> float:
        direction, before = self._direction, self._state
        assert direction is not None
        if not np.isfinite(direction.products).all():
            raise Breakdown("rounding errors overwhelmed the Newton system")
        self._system.prepare_move(direction)
        short, full = self._pace.short_fraction, self._pace.full_fraction
        fraction = short + (full - short) * min(1.0, direction.reach.min())
        lengths = np.minimum(1, fraction * direction.reach)
        longer = self._clipped_lengths(direction)
        clips = bool((longer > CLIPPING_GAIN * lengths).any())
        lengths = self._controls.lengths[:] = np.maximum(lengths, longer) if clips else lengths
        gap_left = self._gap_left(direction, lengths)
        self._controls.kept_share[0] = kept_share(gap_left) if clips else 0.0
        is_safe = not self._progress.refinements and gap_left < 1
        supersedes = bool(self._system.spare_is_dear and is_safe and self._controls.keep[0])
        self._controls.keep[0] *= not supersedes
        self._arrive(direction)
        if supersedes:
            measures = self._state.measures._replace(supersedes=True)
            self._state = self._state._replace(measures=measures)
        self._progress.note(before, lengths, clips, self._state)
        return float(lengths[0])

    def measure(self) -> Measures:
        return self._state.measures

    def keep(self) -> None:
        self._controls.keep[0] = 1

    def point(self, best: bool) -> Point:
        saved = best and not self._controls.keep[0]
        points = []
        for part in self._system.parts:
            if best:
                part.release()
            block = part.block
            x, z = (block.best_x, block.best_z) if saved else (block.point.x, block.point.z)
            points.append(read_point(block, x, z, self._system.sign))
        return Point(first_point(points[0], self._first), tuple(points[1:]))
