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
from ..._proofs.tolerances import CANCELLATION
from ..algorithm import Measures


class State(NamedTuple):
    """In the solver's units: `gap` is s'z, and `drift` how far the residuals move the objectives.

    `violations` are the primal and the dual residual, `noise` their parts of the `error`, and
    `hidden` what nearly dependent rows and columns could make of them. The last are no part of
    `error`, which steers the path, since they may be huge where only one more step is needed.
    """

    measures: Measures
    error: float
    gap: float
    relative_gap: float
    drift: float
    violations: Array
    noise: Array
    hidden: Array

    @property
    def is_far(self) -> bool:
        return self.error > tuning.FAR_ERROR


class Judge:
    """Measures points. `rounding` is that of the kernels, and `margin` that of the reductions."""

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
        users_unit = self.scale * max(1.0, abs(objective))
        cancelled = min(
            CANCELLATION * (sums.primal_terms + sums.dual_terms), tuning.SMALL_OBJECTIVE
        )
        residuals = Residuals(
            self.margin * maxima.violation / max(1.0, maxima.size),
            self.margin * sums.dual_violation / max(1.0, sums.dual_size),
            abs(apart) / max(users_unit, cancelled),
        )
        given = max(residuals.primal, residuals.dual, residuals.gap)

        unit = min(users_unit, max(tuning.SMALL_OBJECTIVE, abs(primal.real)))
        drifts = np.abs([sums.primal_drift, apart - sums.gap - sums.primal_drift])
        # The two objectives can agree by chance while the residuals still move them.
        noise = np.maximum([maxima.primal_relative, maxima.dual_relative], drifts / unit)
        unit_free = max(float(noise.max()), abs(apart) / unit, sums.gap / unit)

        beside_data = (
            np.array([maxima.primal_unexplained, maxima.dual_unexplained]) / self.conic.data
        )
        relative = np.array([maxima.primal_relative, maxima.dual_relative])
        priced = self.conic.priced_angle / (1 + maxima.dual_terms)
        angles = np.maximum(self.conic.angles, [0.0, priced])
        beside_angles = np.maximum(relative, self.rounding) / angles
        beside_angles *= angles < tuning.NARROW_ANGLE
        hidden = np.maximum(
            beside_data / tuning.DATA_SLACK, beside_angles * (self.tol / tuning.ANGLE_SHARE)
        )
        firm = max(given, float(hidden.max()))
        # No step mends these two: the rounding in the kernels, and that of the point to doubles.
        blur = sums.all_terms * max(
            self.rounding / unit / tuning.LENIENCE,
            DOUBLE.rounding / 2 / max(users_unit, cancelled) / tuning.ROUNDING_SLACK,
        )
        effect = abs(apart) + sums.primal_effect + sums.dual_effect
        worst = max(residuals.primal, residuals.dual, *relative, *beside_angles, *beside_data)
        uncertainty = max(
            (tuning.EFFECT_SAFETY * effect + DOUBLE.rounding * sums.all_terms) / unit,
            tuning.RESIDUAL_SAFETY * float(worst),
        )
        errors = max(firm, unit_free), max(firm, unit_free / tuning.LENIENCE, blur), uncertainty
        if not np.isfinite(exact).all():
            unit_free, errors = math.inf, (math.inf,) * 3
        angle = float(self.conic.angles.min())
        return State(
            Measures(objective, bound, residuals, *errors, _suspicion(sums, maxima), angle=angle),
            max(unit_free, given),
            sums.gap,
            sums.gap / unit,
            float(drifts.max()),
            np.array([maxima.absolute, sums.dual_violation]),
            np.maximum(noise, [residuals.primal, residuals.dual]),
            hidden,
        )


def _sum(a: complex, b: complex) -> complex:
    """Of two pairs of doubles. What rounding takes from the high parts goes to the low one."""
    high = a.real + b.real
    part = high - a.real
    return complex(high, a.imag + b.imag + ((a.real - (high - part)) + (b.real - part)))


def _suspicion(sums: Sums, maxima: Maxima) -> Status | None:
    if not math.isfinite(sum(sums)):
        return None
    if sums.dual > tuning.SUSPICIOUS * max(sums.dual_image, 1e-6):
        return Status.infeasible
    if -sums.primal > tuning.SUSPICIOUS * max(maxima.primal_image, sums.curvature, 1e-6):
        return Status.unbounded
    return None
