"""Mehrotra's predictor and corrector, as a path for Algorithm 1.

Subproblem (12) gets one Newton step, whose residual is carried into the first-stage system. The
predictor chooses gamma, theta goes nearly to the boundary, and one step counts as centred.
"""

import math

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..._base.seam import Seam
from ..._form.problem import ConicProblem
from ..._kernels.cones.targets import CORRECT, RECENTRE, REFINE
from ..._kkt.block import Move, Solve, Traces
from ..._kkt.system import Direction, NewtonSystem
from ..._model.point import Point
from ..._model.problem import Problem
from ..algorithm import Breakdown, Measures, NewtonStep
from ..footprint import require_memory_everywhere
from ..settings import Settings, Setup
from .clipping import clipped_length, kept_share
from .measures import Judge, State
from .safeguards import Safeguards

# The cost on the slacks of unlikely scenarios is this share of mu, and at most its square.
DAMPING = 3e-3
# Least squares are shifted this many times their distance from the cones, as Mehrotra does.
START_SHIFT = 1.5
# The start lies at least this far inside.
LEAST_SHIFT = 0.1
# A start that proves too near the boundary has its slacks and duals increased this many times.
INFLATION = 1000.0
# The weights are refreshed when the gap has fallen by this factor, until the error is this small.
# Each refresh moves the central path, and late ones cost more steps than they save.
REFRESH_AFTER, REFRESH_UNTIL = 1e-2, 1e-1
# The gap is not aimed below this share of the residuals, nor far below the tolerance: that spoils
# the factorisation; but it falls by the second factor at least.
GAP_FLOOR, SLOWEST_FALL = 0.1, 0.3
# Gondzio's corrector aims at a step that is longer by this.
LONGER_BY = 0.35
# A step gets that corrector below this length for each solve that a factorisation costs. Where that
# comes to less than the second figure, the corrector's memory is saved.
CORRECTOR_WORTH, SHORTEST_CORRECTED = 0.2, 0.15
# Beyond this many bytes, the best point is copied only before a step that may be worse.
LARGEST_SPARE = 2**27
# A step may be so long that this share of the entries would leave their cone, if that makes it
# this many times as long.
CLIPPED_SHARE, CLIPPING_GAIN = 0.05, 1.05


def _spare_saved(system: NewtonSystem, seam: Seam) -> tuple[bool, int]:
    """Whether a copy of the best point is too dear to make at each step, and the bytes so saved."""
    spare = sum(block.spare_memory for block in system.blocks)
    is_dear = bool(seam.max(np.array([float(spare)]))[0] > LARGEST_SPARE)
    return is_dear, spare * is_dear


class AdaptivePath:
    """The default rule's iterate, and the steps that move it."""

    iteration_limit = 500
    _state: State

    def __init__(self, problem: Problem, settings: Settings, seam: Seam, setup: Setup) -> None:
        precision, workspace = setup.precision, setup.workspace

        def analyse(conic: ConicProblem) -> NewtonSystem:
            barrier, threads = settings.barrier, settings.threads
            new = NewtonSystem(conic.forms, barrier, threads, seam, precision, conic.slots)
            needed = sum(block.memory for block in new.blocks) - _spare_saved(new, seam)[1]
            advice = "use fewer or smaller scenarios"
            require_memory_everywhere(needed, "problem: solving it", advice, seam)
            return new

        if workspace is None:
            conic = ConicProblem(problem, seam)
            system = analyse(conic)
        else:
            conic, system = workspace.set_up(problem, seam, analyse)
        self._conic, self._system, self._is_kept = conic, system, workspace is not None
        self._tol, self._parameters = settings.tol, system.parameters
        self._judge = Judge(conic, settings.tol, precision.rounding, setup.margin)
        has_curvature = any(len(form.quadratic.rows) for form in conic.forms)
        # With a quadratic cost, unequal steps would leave a dual residual of their own.
        is_quadratic = seam.max(np.array([float(has_curvature)]))[0]
        self._may_differ = bool(self._parameters.may_differ and not is_quadratic)
        self._safeguards = Safeguards(settings.tol)
        system.scale_regularisation(self._safeguards.regularisation)
        self._spare_is_dear = _spare_saved(system, seam)[0]
        factor, solve = system.costs
        # Below this length, what a corrector may add to a step is worth more than its solve.
        self._short_step = CORRECTOR_WORTH * factor / max(solve, 1)
        # None at a new point, which counts as centred.
        self._direction: Direction | None = None
        self._is_best, self._weighed_at = False, math.inf

    # What Algorithm 1 asks, as lists of the steps below

    def start(self) -> float:
        """Mehrotra's start: least squares, then a shift into the cones that balances the gap."""
        traces, outside = self._system.least_squares()
        s_sum, z_sum, order, gap, _ = traces
        self._count_weights(traces)
        primal, dual = inside = START_SHIFT * outside
        gap += primal * z_sum + dual * s_sum + primal * dual * order
        balance = 0.5 * gap / np.array([z_sum + dual * order, s_sum + primal * order])
        shifts = np.fmax(inside + balance, LEAST_SHIFT)
        self._advance(None, Move(shifts, False, 0.0, DAMPING**2))
        return self._mu

    def review(self) -> None:
        self._safeguards.require_progress(self._state)
        self._inflate_if_cramped()
        self._refresh_weights()

    def gamma(self, step: NewtonStep) -> float:
        self._direction = self._system.predict()
        return self._centring(self._direction) * self._mu / step.mu if step.mu > 0 else 0.0

    def newton_step(self, mu: float) -> NewtonStep:
        if self._direction is None:
            return NewtonStep(self._mu, 0.0)
        direction = self._correct(self._direction, mu)
        direction = self._recentre(direction, mu)
        self._direction = direction = self._refine(direction)
        delta = math.sqrt(abs(self._system.curvature(direction)) / mu) if mu > 0 else 0.0
        return NewtonStep(mu, delta)

    def is_centred(self, step: NewtonStep) -> bool:
        return self._direction is None

    def move(self, step: NewtonStep) -> float:
        direction, before = self._direction, self._state
        assert direction is not None
        if not np.isfinite(direction.products).all():
            raise Breakdown("rounding errors overwhelmed the Newton system")
        lengths, clips = self._step_lengths(direction)
        gap_left = self._gap_left(direction, lengths)
        is_safe = not self._safeguards.refinements and gap_left < 1
        supersedes = self._is_best and self._spare_is_dear and is_safe
        saves = self._is_best and not supersedes
        kept, damping = (
            kept_share(gap_left) * clips,
            min(DAMPING * self._mu * abs(gap_left), DAMPING**2),
        )
        self._advance(direction, Move(lengths, saves, kept, damping))
        if supersedes:
            measures = self._state.measures._replace(supersedes=True)
            self._state = self._state._replace(measures=measures)
        self._safeguards.note(before, lengths, clips, self._state)
        return float(lengths[0])

    def measure(self) -> Measures:
        return self._state.measures

    def keep(self) -> None:
        self._is_best = True

    def point(self, best: bool) -> Point:
        saved, is_last = best and not self._is_best, best and not self._is_kept
        return self._conic.point([block.point(saved, is_last) for block in self._system.blocks])

    # The steps

    def _count_weights(self, traces: Traces) -> None:
        self._total_weight = traces.weights
        self._most_clipped = CLIPPED_SHARE * traces.order

    def _advance(self, direction: Direction | None, move: Move) -> None:
        self._system.advance(direction, move)
        self._system.scale_regularisation(self._safeguards.regularisation)
        self._direction, self._is_best = None, False
        self._state = self._judge.state(*self._system.linearise())

    def _inflate_if_cramped(self) -> None:
        """An infeasible start must be as large as the solution."""
        if self._safeguards.wants_room():
            traces = self._system.traces()
            amounts = INFLATION * np.array([traces.slacks, traces.duals]) / traces.order
            self._advance(None, Move(amounts, self._is_best))
            self._weighed_at = math.inf

    def _refresh_weights(self) -> None:
        gap, error = self._state.gap, self._state.error
        if gap < REFRESH_AFTER * self._weighed_at and error > REFRESH_UNTIL:
            self._total_weight, self._weighed_at = self._system.reweigh(self._mu), gap

    def _centring(self, predictor: Direction) -> float:
        """Mehrotra's rule: a power of what the predictor would leave of the gap."""
        state, lengths = self._state, np.minimum(predictor.longest, 1)
        gap_left = max(self._gap_left(predictor, lengths), 0.0)
        fall = gap_left**self._parameters.centring_power
        if state.error > tuning.FAR_ERROR and state.drift > state.gap:
            # While the residuals outweigh the gap, closing the gap would only trap the iterate.
            fall = max(fall, state.drift / state.gap * (1 - lengths.min()))
        elif state.relative_gap > 0:
            floor = GAP_FLOOR * max(state.noise.max(), self._tol / 100)
            fall = max(fall, min(SLOWEST_FALL, floor / state.relative_gap))
        return min(fall, 1.0)

    def _correct(self, predictor: Direction, mu: float) -> Direction:
        """Mehrotra's corrector: centre at mu, and cancel the predictor's second-order term."""
        return self._add_solve(CORRECT, (mu,), predictor, predictor.slot)

    def _recentre(self, direction: Direction, mu: float) -> Direction:
        """Gondzio's corrector, where the step is so short that another solve pays."""
        lengths = np.minimum(direction.longest, 1)
        hoped = np.minimum(lengths + LONGER_BY, np.minimum(direction.firm, 1))
        is_short = np.maximum(lengths, self._clipped_lengths(direction)).min() < self._short_step
        may_pay = self._short_step > SHORTEST_CORRECTED and (hoped > lengths).any()
        if not (is_short and may_pay):
            return direction
        trial = self._add_solve(RECENTRE, (mu, *hoped), direction, 1 - direction.slot)
        return trial if np.minimum(trial.longest, 1).sum() > lengths.sum() else direction

    def _refine(self, direction: Direction) -> Direction:
        """Iterative refinement, beyond the round that comes with each corrector."""
        for _ in range(self._safeguards.refinements - 1):
            direction = self._add_solve(REFINE, (), direction, direction.slot)
        return direction

    def _step_lengths(self, direction: Direction) -> tuple[Array, bool]:
        """The primal and the dual length, and whether they clip some entries."""
        lengths, longer = self._short_of(direction.longest), self._clipped_lengths(direction)
        clips = bool((longer > CLIPPING_GAIN * lengths).any())
        lengths = np.maximum(lengths, longer) if clips else lengths
        return lengths if self._may_differ else np.full(2, lengths.min()), clips

    def _short_of(self, boundary: Array) -> Array:
        short, full = self._parameters.short_fraction, self._parameters.full_fraction
        return np.minimum(1, (short + (full - short) * min(1.0, boundary.min())) * boundary)

    def _clipped_lengths(self, direction: Direction) -> Array:
        """The primal and dual step that clipping allows; zeros where there is to be none."""
        if not (self._most_clipped and self._safeguards.may_clip(self._state)):
            return np.zeros(2)
        pairs = zip(direction.longest, direction.crossings, strict=True)
        lengths = [clipped_length(*pair, self._most_clipped) for pair in pairs]
        farthest = self._parameters.overshoot * np.maximum(direction.longest, np.finfo(float).tiny)
        return np.minimum(lengths, np.minimum(self._short_of(direction.firm), farthest))

    def _add_solve(self, kind: int, goal: tuple[float, ...], old: Direction, new: int) -> Direction:
        solve = Solve(kind, goal, old.slot, new, counts_crossings=bool(self._most_clipped))
        return self._system.correct(solve, refines=self._safeguards.refinements > 0)

    def _gap_left(self, direction: Direction, lengths: Array) -> float:
        """The share of the gap that remains after these primal and dual steps."""
        return 1 + float(direction.products @ [*lengths, lengths.prod()] / self._state.gap)

    @property
    def _mu(self) -> float:
        return self._state.gap / self._total_weight if self._total_weight else 0.0
