"""The paper's path: y and mu, with every subproblem solved at each point."""

import math
import sys

import numpy as np

from ..._base.arrays import Array
from ..._base.seam import Seam
from ..._cones.barriers import checked_vector
from ..._model.point import Point, zero_point
from ..._model.problem import Problem
from ..._model.result import Status
from ..algorithm import Breakdown, Halt, Measures, NewtonStep
from ..log import say
from ..monitor import UNMEASURED
from ..settings import Settings
from . import report
from .assumptions import (
    FailedAssumption,
    agreed,
    require_consistency,
    require_independence,
    scenario_name,
)
from .equations import FreeProblem
from .master import Master, Newton, Style
from .parameters import Iterate, Parameters
from .start import complete_start, find_start, solve_adaptively

# A step that is halved so often has stalled.
MOST_TRIALS = 20
# Below this delta, the slope along a step may be rounding noise.
TRUSTED_DELTA = 0.1
# Growth of y at which eta is taken to have a ray.
ENDLESS_GROWTH = 1e12
# The default iteration limit has room for a first duality gap of this size.
LARGEST_GAP = 1e12
# Extra Newton steps at one mu, for duals that lag behind the gap.
MOST_POLISHING = 4
# Once the path's gap is this far below the tolerance, a smaller mu will not help.
FUTILE_GAP = 1e-3


class ExactPath:
    """The iterate of the paper's rules, with every subproblem solved."""

    _master: Master
    # Growth of y at which the problem is checked for a ray. That takes a whole adaptive solve.
    _suspect_growth = 1e2

    def __init__(self, rule: Parameters, problem: Problem, settings: Settings, seam: Seam) -> None:
        self._rule, self._problem, self._settings, self._seam = rule, problem, settings, seam
        self._y0 = None if rule.y0 is None else checked_vector(rule.y0, problem.first.size, "y0")
        self._newton: Newton | None = None
        self._measures: Measures | None = UNMEASURED
        # The best point's Newton step, and once the path has left it, each batch's point.
        self._kept: Newton | None = None
        self._kept_points: list[Array] = []
        self._gamma = 1.0
        self._polished, self._has_centred = 0, False
        self._status: Status | None = None
        self.iteration_limit = 1

    def start(self) -> float:
        rule, settings = self._rule, self._settings
        try:
            master = enter(self._problem, self._seam, settings, rule._style, self._y0, "y0")
        except FailedAssumption:
            self._prefer_a_status()
            raise
        self._master, self._start_size = master, master.free.units + abs(master.first_stage)
        largest = max((item.largest_parameter for item in master.batches), default=0.0)
        stages = master.first.parameter + self._seam.max(np.array([largest]))[0]
        gamma = rule._gamma(max(float(stages), 1.0) * (1 + master.free.scenarios))
        self._gamma, parameter = min(gamma, math.nextafter(1.0, 0.0)), max(master.parameter, 1.0)
        fall = math.log(max(LARGEST_GAP, (rule.mu0 or 0) * parameter) / settings.tol)
        steps = 2 / -math.log(self._gamma) + rule._steps_to_centre(parameter)
        self.iteration_limit = int(1000 + fall * steps)
        mu = rule.mu0 or master.mu
        self._forecast(mu, settings.tol * min(1.0, master.mu * parameter) / parameter)
        return mu

    def _forecast(self, mu: float, last: float) -> None:
        rule = self._rule
        fall = math.log(max(mu / max(last, rule._epsilon), 1.0))
        reductions = math.ceil(fall / -math.log(self._gamma))
        watched = rule._is_slow and sys.stderr is not None and sys.stderr.isatty()
        if (
            (self._settings.verbose or watched)
            and self._seam.rank == 0
            and not rule._style.practical
        ):
            say(
                f"{type(rule).__name__}: mu0 = {mu:.3g} and gamma = {self._gamma:.9g}, so expect "
                f"about {reductions:,} iterations, or fewer if the optimum is far from zero. "
                "Each lowers mu; only their Newton steps are counted and logged."
            )

    def _prefer_a_status(self) -> None:
        """An infeasible or unbounded problem is a finding, not bad input."""
        if self._status is None:
            self._status = solve_adaptively(self._problem, self._settings, self._seam, 1e-8).status
        if self._status in (Status.infeasible, Status.unbounded):
            raise Breakdown(f"the problem appears to be {self._status}")

    def newton_step(self, mu: float) -> NewtonStep:
        if self._newton is None or self._newton.at.mu != mu:
            self._leave()
            self._master.approach(mu)
            newton = self._master.newton(mu, self._master.y)
            if newton is None:
                raise Breakdown(f"no Newton step could be found at mu = {mu:.1e}")
            measures = self._measures
            self._arrive(newton)
            # The short rule lowers mu many times between two steps, and far from the end.
            if self._rule._is_slow and measures is not UNMEASURED:
                self._measures = measures
                if self._path_gap(mu) < 2 * self._settings.tol or self._rule._epsilon:
                    self._measures = None
        return NewtonStep(mu, self._current.delta)

    @property
    def _current(self) -> Newton:
        assert self._newton is not None
        return self._newton

    def _leave(self) -> None:
        """Before the scenarios move, copy their points if those are the best so far."""
        if self._kept is not None and not self._kept_points:
            self._kept_points = [item.accepted.copy() for item in self._master.batches]

    def _arrive(self, newton: Newton) -> None:
        master, mu = self._master, newton.at.mu
        self._leave()
        self._polished *= mu == master.mu
        master.accept(newton.at, newton.inverse)
        self._newton, self._measures = newton, None
        if self._rule.watch is not None:
            value, dy = mu * newton.at.value, newton.dy @ master.free.directions
            self._rule.watch(Iterate(mu, master.first_stage, value, dy, newton.delta))
        self._check_growth()

    def is_centred(self, step: NewtonStep) -> bool:
        if step.delta > self._rule.beta:
            return False
        tol = self._settings.tol
        lagging = self._path_gap(step.mu) <= tol / 2 and self.measure().error > tol
        self._polished += lagging
        return not lagging or self._polished > MOST_POLISHING

    def _path_gap(self, mu: float) -> float:
        objective = self.measure().objective
        unit = report.gap_unit(objective - self._problem.offset, self._master)
        # With no inequality there is no gap, and mu only sets how near the minimum y must be.
        return mu * (self._master.parameter or 1.0) / min(unit, max(1.0, abs(objective)))

    def move(self, step: NewtonStep) -> float:
        """The rule's theta, halved while the step leaves a cone or climbs more than it descends.

        Neither happens where eta is self-concordant; but see Proposition 5 in docs/method.md.
        """
        master, old = self._master, self._current
        theta = self._rule._theta(master.barrier_delta(old))
        for _ in range(MOST_TRIALS):
            new = master.newton(master.mu, master.y + theta * old.dy, theta)
            if new and (old.delta < TRUSTED_DELTA or new.slope(old.dy) < old.delta**2):
                self._arrive(new)
                return theta
            theta /= 2
        raise self._stall()

    def _stall(self) -> Breakdown:
        master = self._master
        if not self._has_centred:  # Rounding may stop the growth before it is plain.
            self._check_growth(math.sqrt(ENDLESS_GROWTH))
        is_blind = not all(term.sees_whole_cone for term in (master.first, *master.batches))
        if self._seam.max(np.array([float(is_blind)]))[0]:
            return Breakdown(
                "the steps stalled at a boundary that rounding or the volumetric barrier hides, "
                'and that barrier="hybrid" may see'
            )
        return Breakdown("rounding errors left no step that stays inside the constraints")

    def _check_growth(self, endless: float = ENDLESS_GROWTH) -> None:
        growth = (abs(self._master.first_stage) / self._start_size).max(initial=0.0)
        if growth > self._suspect_growth:
            self._prefer_a_status()
        if growth > endless:
            raise FailedAssumption(2, "the first stage can grow without end and at no cost")

    def review(self) -> None:
        """The paper's rules have one strategy."""
        self._has_centred = True

    def gamma(self, step: NewtonStep) -> float:
        if self._gamma * step.mu < (epsilon := self._rule._epsilon):
            raise Halt(f"mu fell below epsilon = {epsilon:g}")
        if self._path_gap(step.mu) < FUTILE_GAP * self._settings.tol:
            raise Breakdown("the duals stopped improving as mu fell")
        return self._gamma

    def measure(self) -> Measures:
        if self._measures is None:
            self._measures = report.measure(self._master, self._current)
        return self._measures

    def keep(self) -> None:
        self._kept, self._kept_points = self._newton, []

    def point(self, best: bool) -> Point:
        newton = self._kept if best else self._newton
        if newton is None:
            return zero_point(self._problem)
        master = self._master
        if best:
            master.mu, master.y = newton.at.mu, newton.at.y
            for item in master.batches[: len(self._kept_points)]:
                item.accepted[:] = self._kept_points.pop(0)
        return report.point(master, newton)


def enter(
    problem: Problem, seam: Seam, settings: Settings, style: Style, y: Array | None, name: str
) -> Master:
    """Check the assumptions, and solve (12) at y or at a point of our own finding."""
    free = FreeProblem(problem, seam)
    require_consistency(free)
    require_independence(free)
    if y is None:
        start = find_start(free, settings, style.practical)
    else:
        start = complete_start(free, y, name, settings, style.practical)
    free = start.free
    master = Master(free, settings.barrier, style, settings.threads)
    master.start_at(start.y, start.recourse)
    del start
    cause = None
    master.evaluate(master.mu, master.y)
    for part, item in zip(free.parts[1:], master.batches, strict=True):
        if item.shortfall and not cause:
            scenario = scenario_name(problem, part.place.scenarios[item.unsolved()], seam)
            cause = f"in {scenario} the recourse can grow without end and at no cost"
        item.accept()
    if cause := agreed(cause, seam):
        raise FailedAssumption(2, cause)
    return master
