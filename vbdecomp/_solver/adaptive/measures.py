"""Judge a point from the totals of `_kernels.sparse.residuals`."""

import math
from typing import NamedTuple

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array
from ..._form.problem import ConicProblem
from ..._kernels.runtime.precision import DOUBLE
from ..._kernels.sparse.residuals import Maxima, Sums
from ..._model.result import Residuals, Status
from ..._proofs.tolerances import CANCELLATION, LARGEST_DATA_SIZE
from ..algorithm import Measures

# In scaled terms, an objective below this counts as zero.
SMALL_OBJECTIVE = 0.1
# The scaled tests may miss by this factor once no further step helps, and the others always.
LENIENCE = 30.0
# Where rows or columns meet at a narrow angle, their relative residual must be this share of it.
ANGLE_SHARE = 1e-4
# A variable without a bound is taken to move this far, in scaled terms.
FARTHEST_MOVE = 1e9
# The residuals' effect on the objective is known only at this point, and may be larger at the
# optimum. This factor on that effect, and its square on the residuals, cover every drawn model.
SAFETY = 10.0
# A point is suspect when its objective exceeds what the other side allows by this factor.
SUSPICIOUS = 1e6
CAVEAT = (
    " A cost too small to resolve pulls a variable in a direction where it has no bound. If that "
    "variable can move very far, the objective may be better; give it a bound to be sure."
)


class State(NamedTuple):
    """What the step rule needs to know of a point, in scaled terms.

    `gap` is s'z, `drift` how far the residuals move the objectives, and `objective_error` the
    larger of them beside the objective. `violations` are the primal and the dual residual, `noise`
    their parts of `error`, and `hidden` what cancellation could make of them. That is no part of
    `error`, as it may be huge where only one more step is needed.
    """

    measures: Measures
    error: float
    gap: float
    relative_gap: float
    drift: float
    objective_error: float
    violations: Array
    noise: Array
    hidden: Array


class Judge:
    """Tests points for `optimal`; docs/results.md explains each test.

    `rounding` is that of the kernels, and `margin` that of the reductions.
    """

    def __init__(self, conic: ConicProblem, tol: float, rounding: float, margin: float) -> None:
        self.conic, self.tol, self.rounding, self.margin = conic, tol, rounding, margin
        self.scale, self.sign = conic.forms[0].scales.objective, conic.forms[0].sign

    def _in_users_terms(self, value: complex) -> float:
        factor = self.sign / self.scale
        return (factor * value.real + self.conic.problem.offset) + factor * value.imag

    def state(self, exact: Sums, maxima: Maxima) -> State:
        sums = Sums(*(total.real for total in exact))
        primal, dual = (_sum(total, -exact.curvature / 2) for total in (exact.primal, exact.dual))
        objective, bound = self._in_users_terms(primal), self._in_users_terms(dual)
        apart = (exact.primal - exact.dual).real + (exact.primal - exact.dual).imag
        terms = min(CANCELLATION * (sums.primal_terms + sums.dual_terms), SMALL_OBJECTIVE)
        users_size = self.scale * max(1.0, abs(objective))
        size = min(users_size, max(SMALL_OBJECTIVE, abs(primal.real)))
        residuals = Residuals(
            self.margin * maxima.violation / max(1.0, maxima.size),
            self.margin * sums.dual_violation / max(1.0, sums.dual_size),
            abs(apart) / max(users_size, terms),
        )
        relative = maxima.primal_relative, maxima.dual_relative
        # The two objectives can agree by chance while the residuals still move them.
        drifts = abs(sums.primal_drift), abs(apart - sums.gap - sums.primal_drift)
        beside_data, beside_angles = self._beside_data(maxima), self._beside_angles(maxima)
        hidden = np.maximum(beside_data / LENIENCE, beside_angles * (self.tol / ANGLE_SHARE))

        given = {
            "the primal residual": residuals.primal,
            "the dual residual": residuals.dual,
            "the gap": residuals.gap,
        }
        scaled = {
            "a row's residual beside its own terms": relative[0],
            "a column's residual beside its own terms": relative[1],
            "the errors' effect on the objective": max(*drifts, abs(apart), sums.gap) / size,
        }
        cancelling = {
            "the primal residual among terms that cancel": hidden[0],
            "the dual residual among terms that cancel": hidden[1],
        }
        overlooked, far = sums.overlooked / size, sums.overlooked_open * FARTHEST_MOVE / size
        # Where the offset cancels most of the objective, the gap closes further if it can.
        resolution = DOUBLE.rounding / self.tol * max(abs(primal.real), SMALL_OBJECTIVE)
        left = max(self.scale * abs(objective), resolution)
        desirable = {
            "the effect of a small cost": overlooked + far,
            "the gap beside the objective": sums.gap / left * (left < abs(primal.real)),
        }
        tests = given | scaled | cancelling | desirable
        obstacle = max(tests, key=tests.__getitem__)
        # No step mends these two: the rounding in the kernels, and that of the point to doubles.
        rounding = sums.all_terms * max(
            self.rounding / size, DOUBLE.rounding / 2 / max(users_size, terms) / LENIENCE
        )
        excusable = max(*scaled.values(), overlooked, rounding) / LENIENCE
        lenient = max(*given.values(), *cancelling.values(), excusable)
        effect = abs(apart) + sums.primal_effect + sums.dual_effect + sums.overlooked
        worst = max(residuals.primal, residuals.dual, *relative, *beside_angles, *beside_data)
        uncertainty = max(
            (SAFETY * effect + DOUBLE.rounding * sums.all_terms) / size, SAFETY**2 * float(worst)
        )
        errors = float(tests[obstacle]), float(lenient), uncertainty
        error = max(*given.values(), *scaled.values())
        if not np.isfinite(exact).all():
            error, errors = math.inf, (math.inf,) * 3
        measures = Measures(objective, bound, residuals, *errors, _suspicion(sums, maxima))
        caveat = CAVEAT * (far > self.tol)
        return State(
            measures._replace(angles=self.conic.angles.tolist(), obstacle=obstacle, caveat=caveat),
            error,
            sums.gap,
            sums.gap / size,
            max(drifts),
            max(*drifts, sums.gap) / size,
            np.array([maxima.absolute, sums.dual_violation]),
            np.maximum(np.maximum(relative, np.divide(drifts, size)), [*given.values()][:2]),
            hidden,
        )

    def _beside_data(self, maxima: Maxima) -> Array:
        """The residuals that are more than rounding, beside a right-hand side and a cost."""
        sizes = LARGEST_DATA_SIZE, maxima.cost or math.inf
        return np.divide((maxima.primal_unexplained, maxima.dual_unexplained), sizes)

    def _beside_angles(self, maxima: Maxima) -> Array:
        """The relative residuals over the least angle of rows and of columns, if it is narrow."""
        priced = self.conic.priced_angle / (1 + maxima.dual_terms)
        angles = np.maximum(self.conic.angles, [0.0, priced])
        relative = np.maximum((maxima.primal_relative, maxima.dual_relative), self.rounding)
        return relative / angles * (angles < tuning.NARROW_ANGLE)


def _sum(a: complex, b: complex) -> complex:
    """Of two pairs of doubles. What rounding takes from the high parts goes to the low one."""
    high = a.real + b.real
    part = high - a.real
    return complex(high, a.imag + b.imag + ((a.real - (high - part)) + (b.real - part)))


def _suspicion(sums: Sums, maxima: Maxima) -> Status | None:
    if not math.isfinite(sum(sums)):
        return None
    if sums.dual > SUSPICIOUS * max(sums.dual_image, 1e-6):
        return Status.infeasible
    if -sums.primal > SUSPICIOUS * max(maxima.primal_image, sums.curvature, 1e-6):
        return Status.unbounded
    return None
