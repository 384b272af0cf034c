"""The path of the primal rule: the paper's, with long steps and a predictor."""

import math

from ..._base.arrays import Array
from ..algorithm import NewtonStep
from .master import Newton
from .path import TRUSTED_DELTA, ExactPath

# A step goes this share of the way to the edge of the domain. The predictor must go further, as it
# shrinks the slacks that bind by gamma.
FRACTION = 0.8
# A step that passes the minimum along its line must gain this share of what its slope promised.
SUFFICIENT_DECREASE = 0.01
# The first gamma, and the range of the later ones.
FIRST_GAMMA, LEAST_GAMMA, MOST_GAMMA = 0.1, 0.01, 0.3
# gamma is raised, up to the first figure, while the first stage's boundary would cut the predictor
# to less than the second. A cut predictor ends beside that boundary, and far from the path.
GENTLEST_GAMMA, SHORT_PREDICTOR = 0.5, 0.7
# A predictor that the scenarios cannot follow even this far is left out.
LEAST_PREDICTOR = 0.05
# A shorter step than this, in the norm of delta, is lost in rounding errors.
SHORTEST_STEP = 1e-4


class PrimalPath(ExactPath):
    """When mu falls, the first step follows the central path's tangent.

    Newton's own step for the new mu would be 1 / gamma times as long, and would leave the cones.
    """

    # These steps are long enough to wait for plainer evidence.
    _suspect_growth = 1e5
    # The most that theta, and theta times delta, may be in the next Newton step.
    _longest, _radius = 1.0, math.inf
    # Minus the logarithm of the next gamma, unless the user fixed that.
    _fall = -math.log(FIRST_GAMMA)

    def newton_step(self, mu: float) -> NewtonStep:
        if self._newton is None or mu == self._master.mu:
            return super().newton_step(mu)
        return NewtonStep(mu, self._newton.tangent(mu)[1])

    def is_centred(self, step: NewtonStep) -> bool:
        """Where a boundary has a small weight, delta may be small far from the path. The duals
        show that, as they then do not prove the gap that the path has."""
        if step.mu != self._master.mu or not super().is_centred(step):
            return False
        return step.delta < TRUSTED_DELTA or self.measure().error <= 2 * self._path_gap(step.mu)

    def gamma(self, step: NewtonStep) -> float:
        fixed = super().gamma(step)
        if self._rule.gamma:
            return fixed
        # Beyond what the tolerance needs, a smaller mu only brings rounding errors.
        enough = 0.4 * self._settings.tol / self._path_gap(step.mu)
        gamma = max(math.exp(-self._fall), min(enough, MOST_GAMMA))
        while gamma < GENTLEST_GAMMA and self._predictor(gamma * step.mu)[1] < SHORT_PREDICTOR:
            gamma **= 0.7
            self._fall = -math.log(gamma)
        return gamma

    def _predictor(self, mu: float) -> tuple[Array, float]:
        """dy, and the theta that the first stage's constraints allow."""
        master, (dy, _) = self._master, self._current.tangent(mu)
        fraction = max(FRACTION, 1 - mu / master.mu / 2)
        return dy, fraction / max(master.first.reach(master.y, dy), fraction)

    def move(self, step: NewtonStep) -> float:
        return self._correct() if step.mu == self._master.mu else self._predict(step.mu)

    def _predict(self, mu: float) -> float:
        master, (dy, theta) = self._master, self._predictor(mu)
        while not (new := master.newton(mu, master.y + theta * dy)):
            if (theta := theta * self._retreat()) < LEAST_PREDICTOR:
                super().newton_step(mu)  # mu falls alone, as in the paper.
                self._fall /= 2
                return 0.0
        self._arrive(new)
        # The corrector needs only a few steps from a delta of about this size.
        goal = max(master.parameter, 1.0) ** 0.25 / 2
        self._fall *= min(max((goal / (new.delta or goal)) ** 0.3, 0.5), 2.0)
        self._fall = min(max(self._fall, -math.log(MOST_GAMMA)), -math.log(LEAST_GAMMA))
        self._longest = 1.0
        return theta

    def _correct(self) -> float:
        """A Newton step, shortened until it lowers eta.

        The eta of a linear program is nearly piecewise linear, and its Hessian does not see the
        next kink. So a step that had to be shortened also limits those after it.
        """
        master, old = self._master, self._current
        longest = min(self._longest, max(self._radius, 1.0) / old.delta) if old.delta else 1.0
        first = theta = FRACTION / max(master.first.reach(master.y, old.dy), FRACTION / longest)
        while True:
            new = master.newton(master.mu, master.y + theta * old.dy, theta)
            share = self._retreat() if new is None else _share_to_keep(old, new, theta)
            if new is not None and share == 1:
                break
            theta *= share
            if not theta * max(old.delta, 1.0) > SHORTEST_STEP:
                raise self._stall()
        self._arrive(new)
        length = theta * old.delta
        self._radius = 2 * length if theta < first else 3 * max(self._radius, length)
        # Away from a boundary, -log's Newton step only doubles the slack, and ends on this slope.
        is_leaving = new.slope(old.dy) * (1 + theta) < -0.8 * old.delta**2
        self._longest = 2 * theta if is_leaving and theta >= 0.99 * self._longest else 1.0
        return theta

    def _retreat(self) -> float:
        """The share of a failed step that every scenario is likely to follow."""
        return max(0.1, FRACTION * (1 - self._master.shortfall))


def _share_to_keep(old: Newton, new: Newton, theta: float) -> float:
    """One for an acceptable step. Else the place where the tangents at its two ends meet."""
    if old.delta < TRUSTED_DELTA:
        return 1.0
    slope = new.slope(old.dy) / old.delta**2
    rise = (new.at.value - old.at.value) / (theta * old.delta**2)
    if slope < 0 or (slope < 1 and rise < -SUFFICIENT_DECREASE):
        return 1.0
    return min(max((slope - rise) / (slope + 1), 0.1), 0.6)
