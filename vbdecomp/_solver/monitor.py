"""Watch a solve: record each step, keep the best point, and decide when to stop."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.deadline import OutOfTime, checkpoint, ending_at, working_time
from .._base.seam import Seam
from .._model.point import Point, zero_point
from .._model.problem import Problem
from .._model.result import Iteration, Residuals, Status
from .algorithm import Breakdown, Halt, Measures, NewtonStep, Path, algorithm_1
from .log import SOLVING, Log, shortfall
from .settings import Settings, Setup

UNMEASURED = Measures(math.nan, math.nan, Residuals(*[math.inf] * 3), math.inf, math.inf, math.inf)

# Looks at a point that is not optimal, and returns a status if the solve should end there.
Inspection = Callable[[Path, Measures], Status | None]


class Progress:
    """What a solve shares with its auxiliary problems: the clock, the history and the limits."""

    def __init__(self, settings: Settings, seam: Seam) -> None:
        self.settings, self.seam = settings, seam
        self._started = time.perf_counter()
        seconds = settings.time_limit
        self._deadline = None if seconds is None else working_time() + seconds
        self._interrupted = False
        self.log = Log(settings.verbose and seam.rank == 0)
        self.history: list[Iteration] = []
        # When the first path was ready.
        self.setup_seconds: float | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def record(self, measures: Measures, step: NewtonStep, theta: float, phase: str) -> None:
        errors = measures.residuals
        record = Iteration(
            len(self.history) + 1,
            *(measures.objective, measures.bound, errors.primal, errors.dual, errors.gap),
            *(step.mu, step.delta, theta, self.seconds, phase),
        )
        self.history.append(record)
        self.log.iteration(record)
        if self.settings.callback is not None:
            try:
                with ending_at(None):
                    answer = self.settings.callback(record)
                self._interrupted |= isinstance(answer, bool | np.bool_) and bool(answer)
            except KeyboardInterrupt:
                self._interrupted = True

    def limit(self) -> Status | None:
        """The user's limit that has been reached, in any process."""
        iterations = self.settings.max_iterations
        late = self._deadline is not None and working_time() >= self._deadline
        interrupted, late = self.seam.max(np.array([self._interrupted, late], float))
        if interrupted:
            return Status.interrupted
        if iterations is not None and len(self.history) >= iterations:
            return Status.iteration_limit
        return Status.time_limit if late else None

    @contextmanager
    def until_time_is_up(self, monitor: "Monitor | None" = None) -> Iterator[None]:
        """Drop the work at the time limit. Several processes can only stop together, in `limit`."""
        if self._deadline is None or self.seam.size > 1:
            yield
            return
        try:
            with ending_at(self._deadline):
                yield
        except OutOfTime:
            if monitor is not None:
                monitor.status = Status.time_limit

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Let Ctrl-C end the solve after the current step. A second one raises, as usual."""

        def note(number: int, frame: Any) -> None:
            if self._interrupted:
                raise KeyboardInterrupt
            self._interrupted = True

        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Monitor:
    """Watches one path. It ends with a `status`, or else with the `trouble` that broke it down.

    `_most_steps` is a limit beside the user's own; without either, the path sets one.
    """

    _problem: Problem
    _progress: Progress
    _phase: str
    _inspect: Inspection
    _most_steps: int = 0
    _steps: int = 0
    _judged: Measures | None = None
    _obstacle: str = ""
    path: Path | None = None
    best: Measures = UNMEASURED
    status: Status | None = None
    trouble: str = ""

    def follow(self, settings: Settings, setup: Setup) -> None:
        """Set up the path of these settings' rule, and run Algorithm 1 on it."""
        progress, self._tol = self._progress, settings.tol
        with progress.until_time_is_up(self):
            try:
                path = settings.rule._path(self._problem, settings, progress.seam, setup)
                self.path = path
            finally:
                progress.setup_seconds = progress.setup_seconds or progress.seconds
            self._has_users_limit = settings.max_iterations is not None
            try:
                algorithm_1(path, self)
            except Breakdown as breakdown:
                self.trouble = str(breakdown)
                if isinstance(breakdown, Halt):
                    self.status = Status.inaccurate

    @property
    def ended_in_order(self) -> bool:
        """Between two steps, and with no overflow that could linger in the path's memory."""
        is_finite = self._judged is not None and math.isfinite(self._judged.error)
        return is_finite and self.status not in (None, Status.time_limit)

    def best_point(self) -> Point:
        """This ends the path. The point is the origin if none was measured."""
        path, self.path = self.path, None
        if path is None or (self.status == Status.time_limit and self.best is UNMEASURED):
            return zero_point(self._problem)
        return path.point(best=True)

    def stops_after(self, path: Path, step: NewtonStep, theta: float) -> bool:
        """Record a Newton step, then judge the point that it reached."""
        self._steps += 1
        self._progress.record(path.measure(), step, theta, self._phase)
        return self.stops_at(path)

    def stops_at(self, path: Path) -> bool:
        measures = path.measure()
        if measures is not self._judged:
            self._judged = measures
            self.status = self._verdict(path, measures) or self._progress.limit()
        own_limit = math.inf if self._has_users_limit else path.iteration_limit
        if self.status is None and self._steps >= (self._most_steps or own_limit):
            self.status = Status.iteration_limit
        if self.status is None:
            checkpoint()  # This solve may be part of another's set-up.
        return self.status is not None

    def _verdict(self, path: Path, measures: Measures) -> Status | None:
        converged = measures.error <= self._tol
        if converged or measures.supersedes or measures.lenient_error <= self.best.lenient_error:
            self.best = measures
            path.keep()
        is_held_back = not converged and max(vars(measures.residuals).values()) <= self._tol
        if is_held_back and measures.obstacle != self._obstacle and self._phase in SOLVING:
            self._obstacle = measures.obstacle
            self._progress.log.line(f"Not yet optimal: {shortfall(measures)}.")
        return Status.optimal if converged else self._inspect(path, measures)
