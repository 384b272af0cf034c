"""The rules that solve (12): those of the paper's Theorems 4 and 5, and the practical one."""

import math
from dataclasses import dataclass
from typing import ClassVar

from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._model.problem import Problem
from ..algorithm import Path
from ..settings import Liberties, Settings, Setup
from .master import Style
from .parameters import Parameters, is_literal
from .path import ExactPath
from .primal import PrimalPath

# Lemma 4: below this delta, a full Newton step converges quadratically.
QUADRATIC_DELTA = 2 - math.sqrt(3)


def _require_separate_scenarios(problem: Problem) -> None:
    if problem._coupling is not None:
        raise InputError(
            "step: the paper's rules centre each scenario by itself, and the problem's "
            'expectations tie them together; solve with step="adaptive"'
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class PrimalStep(Parameters):
    """Algorithm 1 made practical: full Newton steps, and a predictor whenever mu falls.

    Every iterate is a feasible first stage with a feasible recourse in every scenario, so a solve
    that is stopped early is still usable.

    Parameters
    ----------
    gamma
        The factor by which mu falls. By default it is between 0.01 and 0.3, and the smaller the
        nearer the last predictor came to the central path.
    beta
        mu falls once delta is at most this, and the duals confirm that the point is near the path.
    mu0
        By default, the mu at which the duality gap is the size of the costs at the start.
    y0
        A strictly feasible first stage. By default one is found.
    watch
        Called at every iterate, with a record of `mu`, `y`, `eta`, `dy` and `delta`. With this or
        `y0`, the problem is not presolved, so that y and eta are those of the problem as written.
    """

    beta: float = 10.0

    @property
    def _style(self) -> Style:
        # The gradient allows for what is left of each scenario's step, so its error is the square.
        return Style(practical=True, tolerance=1e-2)

    @property
    def _liberties(self) -> Liberties:
        return Liberties(searches=self.y0 is None, presolves=self.y0 is None and self.watch is None)

    def _path(self, problem: Problem, settings: Settings, seam: Seam, setup: Setup) -> Path:
        _require_separate_scenarios(problem)
        return PrimalPath(self, problem, settings, seam)


@dataclass(frozen=True, eq=False, kw_only=True)
class TheoremRule(Parameters):
    """A rule with the paper's constants and step lengths."""

    theta: float | None = None
    epsilon: float | None = None
    hessian: str = "schur"

    def __post_init__(self) -> None:
        super().__post_init__()
        is_literal(self.hessian)

    @property
    def _style(self) -> Style:
        return Style(literal=is_literal(self.hessian))

    @property
    def _epsilon(self) -> float:
        return self.epsilon or 0.0

    def _steps_to_centre(self, parameter: float) -> float:
        # A damped step has a length of one, and the path sqrt(parameter) for each e-fold of mu.
        return 5 * math.sqrt(parameter) / min(self.theta or 1, 1)

    def _path(self, problem: Problem, settings: Settings, seam: Seam, setup: Setup) -> Path:
        _require_separate_scenarios(problem)
        return ExactPath(self, problem, settings, seam)


@dataclass(frozen=True, eq=False, kw_only=True)
class LongStep(TheoremRule):
    """The paper's long-step algorithm (Theorem 5): cut mu boldly, then recentre by damped steps.

    Parameters
    ----------
    gamma
        The factor by which mu falls.
    beta
        mu falls once delta is at most this.
    theta
        A fixed step length, in place of 1 / (1 + delta).
    mu0
        By default, the mu at which the duality gap is the size of the costs at the start.
    epsilon
        Also stop when mu falls below this. Only the gap and the residuals make a point optimal.
    y0
        A strictly feasible first stage. By default one is found.
    hessian
        "schur" for the Hessian of eta, or "paper" for (17) and (18) to the letter.
    watch
        Called whenever dy is computed, with a record of `mu`, `y`, `eta`, `dy` and `delta`.
    """

    gamma: float | None = 0.1

    def _theta(self, delta: float) -> float:
        return self.theta or 1 / (1 + delta)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShortStep(TheoremRule):
    """The paper's short-step algorithm (Theorem 4), in which one full Newton step recentres.

    It takes thousands of iterations for each digit. The parameters are those of `LongStep`. By
    default gamma is ``1 - 0.1 / sqrt((m1 c1 + m2 c2)(1 + K))`` and theta is 1, except that steps
    are damped while delta is 2 - sqrt(3) or more, as it is on the way from y0 to the path.
    """

    beta: float = QUADRATIC_DELTA / 2

    _is_slow: ClassVar[bool] = True

    def _gamma(self, complexity: float) -> float:
        return self.gamma or 1 - 0.1 / math.sqrt(complexity)

    def _theta(self, delta: float) -> float:
        return self.theta or (1.0 if delta < QUADRATIC_DELTA else 1 / (1 + delta))
