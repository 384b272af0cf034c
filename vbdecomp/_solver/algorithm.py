"""Algorithm 1 of the paper, and all that it asks of a step rule."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from .._model.point import Point
from .._model.result import Residuals, Status


def algorithm_1(path: "Path", monitor: "Watcher") -> None:
    """Follow the central path until the monitor has seen enough."""
    mu = path.start()
    step = path.newton_step(mu)  # (12) in every scenario, then dy and delta
    if monitor.stops_at(path):
        return
    while True:
        while not path.is_centred(step):  # delta > beta
            theta = path.move(step)  # y = y + theta dy
            if monitor.stops_after(path, step, theta):
                return
            step = path.newton_step(mu)
        if monitor.stops_at(path):  # in place of mu < epsilon
            return
        path.review()
        mu = path.gamma(step) * step.mu
        step = path.newton_step(mu)


class NewtonStep(NamedTuple):
    """The step itself stays with the path. `delta` is its length in the barrier's norm."""

    mu: float
    delta: float


class Measures(NamedTuple):
    """How good a point is, on the user's data and in the user's sense.

    The solve ends when `error` is within the tolerance. It is at least each of `residuals`, and
    may add stricter tests that do not depend on the user's units. If progress ends first, the
    point is still optimal if `lenient_error`, also at least each of `residuals`, is within it.
    `uncertainty` is the error that a message quotes: it also covers the objective's distance from
    the optimum, beside the larger of one and the objective.
    `suspicion` is `infeasible` or `unbounded` when the point looks like a proof of that.
    `supersedes` says that the kept point was given up for this one.
    `angles` are the least that are known between rows and between columns. They magnify residuals.
    `obstacle` names the test that sets `error`. `caveat` is a sentence for an optimal result.
    """

    objective: float
    bound: float
    residuals: Residuals
    error: float
    lenient_error: float
    uncertainty: float
    suspicion: Status | None = None
    supersedes: bool = False
    angles: Sequence[float] = (1.0, 1.0)
    obstacle: str = "the error"
    caveat: str = ""


class Breakdown(Exception):
    """The path cannot go on. The text says why, as a clause that fits in a sentence."""


class Halt(Breakdown):
    """The path ends where the user told it to. However rough the point is, nothing failed."""


class Path(Protocol):
    """A step rule at work on one problem. It holds the iterate, and may raise `Breakdown`."""

    iteration_limit: int

    def start(self) -> float:
        """Find the first point, and return mu0."""

    def newton_step(self, mu: float) -> NewtonStep:
        """Reduce the scenarios to the first stage, and solve for the step."""

    def is_centred(self, step: NewtonStep) -> bool:
        """Whether mu may fall."""

    def move(self, step: NewtonStep) -> float:
        """Take the step, and return its length theta."""

    def review(self) -> None:
        """Before mu falls, change the strategy if the steps so far call for it, or give up."""

    def gamma(self, step: NewtonStep) -> float:
        """The factor by which mu falls."""

    def measure(self) -> Measures:
        """Judge the current point."""

    def keep(self) -> None:
        """Note that the current point is the best so far."""

    def point(self, best: bool) -> Point:
        """The current point, or the kept one, which ends the path. Works even if `start` failed."""


class Watcher(Protocol):
    """Records the steps, and says when to stop."""

    def stops_at(self, path: Path) -> bool:
        """Judge the current point."""

    def stops_after(self, path: Path, step: NewtonStep, theta: float) -> bool:
        """Record a Newton step, then judge the point that it reached."""
