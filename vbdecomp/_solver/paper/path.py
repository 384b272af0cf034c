"""The paper's path: y and mu, with every subproblem solved at each point."""

import math
import sys

import numpy as np

from ..._base.arrays import Array
from ..._base.seam import Seam
from ..._cones.barriers import checked_vector
from ..._model.point import Point
from ..._model.problem import Problem
from ..._model.result import Status
from ..algorithm import Breakdown, Halt, Measures, NewtonStep
from ..log import say
from ..monitor import UNMEASURED
from ..settings import Settings
from . import report, tuning
from .assumptions import (
    FailedAssumption,
    agreed,
    require_consistency,
    require_independence,
    scenario_name,
)
from .master import Master, Newton
from .parameters import Iterate, Parameters
from .start import complete_start, find_start, solve_adaptively


class ExactPath:
    """The iterate of the paper's rules, with every subproblem solved."""

    def __init__(self, rule: Parameters, problem: Problem, settings: Settings, seam: Seam) -> None:
        self._rule, self._settings, self._seam = rule, settings, seam
        self._y0 = None if rule.y0 is None else checked_vector(rule.y0, problem.first.size, "y0")
        literal = rule.hessian == "paper"
        self._master = master = Master(problem, settings.barrier, literal, settings.threads, seam)
        largest = max((item.parameter for item in master.batches), default=0.0)
        stages = master.first.parameter + seam.max(np.array([largest]))[0]
        gamma = rule._gamma(max(float(stages), 1.0) * (1 + master.scenarios))
        self._gamma = min(gamma, math.nextafter(1.0, 0.0))
        self._newton: Newton | None = None
        self._measures: Measures | None = UNMEASURED
        self._kept: report.Snapshot | None = None
        self._latest: report.Snapshot | None = None
        self._cost_size = self._start_size = 1.0
        self._polished = 0
        self._status: Status | None = None
        self._parameter = max(master.parameter, 1.0)
        # A damped step has a length of one, and the path sqrt(parameter) for each e-fold of mu.
        fall = math.log(max(tuning.LARGEST_GAP, (rule.mu0 or 0) * self._parameter) / settings.tol)
        steps = 2 / -math.log(self._gamma) + 5 * math.sqrt(self._parameter)
        self.iteration_limit = int(1000 + fall * steps / min(rule.theta or 1, 1))

    def start(self) -> float:
        master, rule = self._master, self._rule
        try:
            self._cost_size = enter(master, self._y0, "y0", self._settings)
        except FailedAssumption:
            self._prefer_a_status()
            raise
        self._start_size = 1 + abs(master.y).max(initial=0.0)
        mu = rule.mu0 or self._cost_size / self._parameter
        last = self._settings.tol * min(1.0, self._cost_size) / self._parameter
        fall = math.log(max(mu / max(last, rule.epsilon or 0.0), 1.0))
        reductions = math.ceil(fall / -math.log(self._gamma))
        watched = rule._is_slow and sys.stderr is not None and sys.stderr.isatty()
        if (self._settings.verbose or watched) and self._seam.rank == 0:
            say(
                f"{type(rule).__name__}: mu0 = {mu:.3g} and gamma = {self._gamma:.9g}, so expect "
                f"about {reductions:,} iterations, or fewer if the optimum is far from zero. "
                "Each lowers mu; only their Newton steps are counted and logged."
            )
        return mu

    def _prefer_a_status(self) -> None:
        """An infeasible or unbounded problem is a finding, not bad input."""
        if self._status is None:
            problem = self._master.problem
            self._status = solve_adaptively(problem, self._settings, self._seam, 1e-8).status
        if self._status in (Status.infeasible, Status.unbounded):
            raise Breakdown(f"the problem appears to be {self._status}")

    def newton_step(self, mu: float) -> NewtonStep:
        if self._newton is None or self._newton.mu != mu:
            newton = self._master.newton(mu)
            if newton is None:
                raise Breakdown(f"no Newton step could be found at mu = {mu:.1e}")
            self._polished = 0
            self._arrive(newton)
        return NewtonStep(mu, self._current.delta)

    @property
    def _current(self) -> Newton:
        assert self._newton is not None
        return self._newton

    def _arrive(self, newton: Newton) -> None:
        self._newton, self._measures = newton, None
        if self._rule.watch is not None:
            master = self._master
            value, dy = master.value(newton.mu), newton.dy @ master.free.directions
            self._rule.watch(Iterate(newton.mu, master.first_stage, value, dy, newton.delta))

    def is_centred(self, step: NewtonStep) -> bool:
        if step.delta > self._rule.beta:
            return False
        tol = self._settings.tol
        lagging = self._path_gap(step.mu) <= tol / 2 and self.measure().error > tol
        self._polished += lagging
        return not lagging or self._polished > tuning.MOST_POLISHING

    def _path_gap(self, mu: float) -> float:
        objective = self.measure().objective
        unit = report.gap_unit(objective - self._master.problem.offset, self._cost_size)
        # With no inequality there is no gap, and mu only sets how near the minimum y must be.
        return mu * (self._master.parameter or 1.0) / min(unit, max(1.0, abs(objective)))

    def move(self, step: NewtonStep) -> float:
        """The rule's theta, halved while the step leaves a cone or climbs more than it descends.

        Neither happens where eta is self-concordant; but see Proposition 5 in docs/method.md.
        """
        master, old = self._master, self._current
        for item in master.batches:
            item.aim(old.move)
        origin, theta = master.y, self._rule._theta(master.barrier_delta(old))
        for _ in range(tuning.MOST_HALVINGS):
            self._go(origin + theta * old.dy, theta)
            new = master.newton(old.mu)
            if new and (
                old.delta < tuning.TRUSTED_DELTA or master.slope(new, old.dy) < old.delta**2
            ):
                self._arrive(new)
                self._check_growth()
                return theta
            theta /= 2
        self._go(origin, 0.0)
        if any(not item.oracle.mixture[1] for item in (master.first, *master.batches)):
            raise Breakdown(
                "the steps stalled at a boundary that rounding or the volumetric barrier hides, "
                'and that barrier="hybrid" may see'
            )
        raise Breakdown("rounding errors left no step that stays inside the constraints")

    def _go(self, y: Array, theta: float) -> None:
        self._master.y = y
        for item in self._master.batches:
            item.follow(theta)

    def _check_growth(self) -> None:
        growth = abs(self._master.y).max(initial=0.0) / self._start_size
        if growth > tuning.SUSPECT_GROWTH:
            self._prefer_a_status()
        if growth > tuning.ENDLESS_GROWTH:
            raise FailedAssumption(2, "the first stage can grow without end and at no cost")

    def review(self) -> None:
        """The paper's rules have one strategy."""

    def gamma(self, step: NewtonStep) -> float:
        epsilon = self._rule.epsilon
        if epsilon is not None and self._gamma * step.mu < epsilon:
            raise Halt(f"mu fell below epsilon = {epsilon:g}")
        if self._path_gap(step.mu) < tuning.FUTILE_GAP * self._settings.tol:
            raise Breakdown("the duals stopped improving as mu fell")
        return self._gamma

    def measure(self) -> Measures:
        if self._measures is None:
            found = report.measure(self._master, self._current, self._cost_size)
            self._measures, self._latest = found
        return self._measures

    def keep(self) -> None:
        self._kept = self._latest

    def point(self, best: bool) -> Point:
        return report.point(self._master, self._kept if best else self._latest)


def enter(master: Master, y: Array | None, name: str, settings: Settings) -> float:
    """Check the assumptions, and solve (12) at y or at a point of our own finding.

    Returns the size that costs have there.
    """
    require_consistency(master)
    require_independence(master)
    start = find_start(master, settings) if y is None else complete_start(master, y, name, settings)
    cost_size = master.start_at(*start)
    failed = master.solve_subproblems(cost_size / max(master.parameter, 1.0))
    cause = None
    if failed is not None:
        scenario = master.places[failed].scenarios[master.batches[failed].unsolved()]
        cause = (
            f"in {scenario_name(master.problem, scenario, master.seam)} the recourse can grow "
            "without end and at no cost"
        )
    if cause := agreed(cause, master.seam):
        raise FailedAssumption(2, cause)
    return cost_size
