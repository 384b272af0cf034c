"""Mehrotra's predictor and corrector, as a path for Algorithm 1.

Subproblem (12) gets one Newton step, whose residual is carried into the first-stage system. The
predictor chooses gamma, theta goes nearly to the boundary, and one step counts as centred.
"""

import math

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..._base.seam import Seam
from ..._form.conic import ConicForm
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


def _spare_saved(system: NewtonSystem, seam: Seam) -> tuple[bool, int]:
    """Whether a copy of the best point is too dear to make at each step, and the bytes so saved."""
    spare = sum(block.spare_memory for block in system.blocks)
    is_dear = bool(seam.max(np.array([float(spare)]))[0] > tuning.LARGEST_SPARE)
    return is_dear, spare * is_dear


class AdaptivePath:
    """The default rule's iterate, and the steps that move it."""

    iteration_limit = 500
    _state: State

    def __init__(self, problem: Problem, settings: Settings, seam: Seam, setup: Setup) -> None:
        cautious, precision, workspace = setup.cautious, setup.precision, setup.workspace

        def analyse(forms: list[ConicForm]) -> NewtonSystem:
            new = NewtonSystem(forms, settings.barrier, settings.threads, seam, cautious, precision)
            needed = sum(block.memory for block in new.blocks) - _spare_saved(new, seam)[1]
            advice = "use fewer or smaller scenarios"
            require_memory_everywhere(needed, "problem: solving it", advice, seam)
            return new

        if workspace is None:
            conic = ConicProblem(problem, seam, discounts=not cautious)
            system = analyse(conic.forms)
        else:
            conic, system = workspace.set_up(problem, seam, analyse)
        self._conic, self._system, self._is_kept = conic, system, workspace is not None
        self._tol, self._cautious, self._parameters = settings.tol, cautious, system.parameters
        self._judge = Judge(conic, settings.tol, precision.rounding, setup.margin)
        has_curvature = any(len(form.quadratic.rows) for form in conic.forms)
        self._is_quadratic = bool(seam.max(np.array([float(has_curvature)]))[0])
        self._safeguards = Safeguards(settings.tol)
        system.scale_regularisation(self._safeguards.regularisation)
        self._spare_is_dear = _spare_saved(system, seam)[0]
        factor, solve = system.costs
        # Below this length, what a corrector may add to a step is worth more than its solve.
        worth = tuning.CORRECTOR_WORTH * factor / max(solve, 1)
        self._short_step = min(tuning.LONGEST_CORRECTED, worth)
        # None at a new point, which counts as centred.
        self._direction: Direction | None = None
        self._is_best, self._weighed_at = False, math.inf

    # What Algorithm 1 asks, as lists of the steps below

    def start(self) -> float:
        """Mehrotra's start: least squares, then a shift into the cones that balances the gap."""
        traces, outside = self._system.least_squares()
        s_sum, z_sum, order, gap, _ = traces
        self._count_weights(traces)
        primal, dual = inside = tuning.START_SHIFT * outside
        gap += primal * z_sum + dual * s_sum + primal * dual * order
        balance = 0.5 * gap / np.array([z_sum + dual * order, s_sum + primal * order])
        room = tuning.INFLATION if self._cautious else 1.0
        self._advance(
            None, Move(room * np.fmax(inside + balance, tuning.LEAST_SHIFT), False, 0.0, DAMPING**2)
        )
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
        self._most_clipped = 0.0 if self._cautious else tuning.CLIPPED_SHARE * traces.order

    def _advance(self, direction: Direction | None, move: Move) -> None:
        self._system.advance(direction, move)
        self._system.scale_regularisation(self._safeguards.regularisation)
        self._direction, self._is_best = None, False
        self._state = self._judge.state(*self._system.linearise())

    def _inflate_if_cramped(self) -> None:
        """An infeasible start must be as large as the solution."""
        if self._safeguards.wants_room():
            traces = self._system.traces()
            amounts = tuning.INFLATION * np.array([traces.slacks, traces.duals]) / traces.order
            self._advance(None, Move(amounts, self._is_best))
            self._weighed_at = math.inf

    def _refresh_weights(self) -> None:
        gap, error = self._state.gap, self._state.error
        if gap < tuning.REFRESH_AFTER * self._weighed_at and error > tuning.REFRESH_UNTIL:
            self._total_weight, self._weighed_at = self._system.reweigh(self._mu), gap

    def _centring(self, predictor: Direction) -> float:
        """Mehrotra's rule: a power of what the predictor would leave of the gap."""
        state, lengths = self._state, np.minimum(predictor.longest, 1)
        gap_left = max(self._gap_left(predictor, lengths), tuning.LEAST_GAP_LEFT)
        fall = gap_left**self._parameters.centring_power
        if state.error > tuning.FAR_ERROR and state.drift > state.gap:
            # While the residuals outweigh the gap, closing the gap would only trap the iterate.
            fall = max(fall, state.drift / state.gap * (1 - lengths.min()))
        elif state.relative_gap > 0:
            floor = tuning.GAP_FLOOR * max(state.noise.max(), self._tol / 100)
            fall = max(fall, min(tuning.SLOWEST_FALL, floor / state.relative_gap))
        return min(fall, 1.0)

    def _correct(self, predictor: Direction, mu: float) -> Direction:
        """Mehrotra's corrector: centre at mu, and cancel the predictor's second-order term."""
        return self._add_solve(CORRECT, (mu,), predictor, predictor.slot)

    def _recentre(self, direction: Direction, mu: float) -> Direction:
        """Gondzio's correctors, for as long as they lengthen the step enough to pay."""
        may_pay = self._short_step > tuning.SHORTEST_CORRECTED
        for _ in range(tuning.MOST_CORRECTORS * int(may_pay)):
            lengths = np.minimum(direction.longest, 1)
            if np.maximum(lengths, self._clipped_lengths(direction)).min() > self._short_step:
                break
            most = np.minimum(direction.firm, 1)
            hoped = np.minimum(most, tuning.LONGER_BY * lengths + tuning.LONGER_PLUS)
            if (hoped - lengths).sum() < tuning.LEAST_HOPE:
                break
            trial = self._add_solve(RECENTRE, (mu, *hoped), direction, 1 - direction.slot)
            gain = np.minimum(trial.longest, 1).sum() - lengths.sum()
            if gain > 0:
                direction = trial
            if not gain > tuning.LEAST_GAIN * (hoped - lengths).sum():
                break
        return direction

    def _refine(self, direction: Direction) -> Direction:
        """Iterative refinement, beyond the round that comes with each corrector."""
        for _ in range(self._safeguards.refinements - 1):
            direction = self._add_solve(REFINE, (), direction, direction.slot)
        return direction

    def _step_lengths(self, direction: Direction) -> tuple[Array, bool]:
        """The primal and the dual length, and whether they clip some entries."""
        lengths, longer = self._short_of(direction.longest), self._clipped_lengths(direction)
        clips = bool((longer > tuning.CLIPPING_GAIN * lengths).any())
        lengths = np.maximum(lengths, longer) if clips else lengths
        # With a quadratic cost, unequal steps would leave a dual residual of their own.
        return np.full(2, lengths.min()) if self._is_quadratic else lengths, clips

    def _short_of(self, boundary: Array) -> Array:
        short, full = self._parameters.short_fraction, self._parameters.full_fraction
        return np.minimum(1, (short + (full - short) * min(1.0, boundary.min())) * boundary)

    def _clipped_lengths(self, direction: Direction) -> Array:
        """The primal and dual step that clipping allows; zeros where there is to be none."""
        if not (self._most_clipped and self._safeguards.may_clip(self._state)):
            return np.zeros(2)
        pairs = zip(direction.longest, direction.crossings, strict=True)
        lengths = [clipped_length(*pair, self._most_clipped) for pair in pairs]
        return np.minimum(lengths, self._short_of(direction.firm))

    def _add_solve(self, kind: int, goal: tuple[float, ...], old: Direction, new: int) -> Direction:
        solve = Solve(kind, goal, old.slot, new, counts_crossings=bool(self._most_clipped))
        return self._system.correct(solve, refines=self._safeguards.refinements > 0)

    def _gap_left(self, direction: Direction, lengths: Array) -> float:
        """The share of the gap that remains after these primal and dual steps."""
        return 1 + float(direction.products @ [*lengths, lengths.prod()] / self._state.gap)

    @property
    def _mu(self) -> float:
        return self._state.gap / self._total_weight if self._total_weight else 0.0
