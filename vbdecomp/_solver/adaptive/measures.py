"""Judge a point from the totals of `_kernels.residuals`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array
from ..._form.proofs.tolerances import CANCELLATION, DataSizes
from ..._kernels.precision import DOUBLE, Numbers
from ..._model.result import Residuals, Status
from ..algorithm import Measures

# In the solver's own units, an objective below this counts as zero.
SMALL_OBJECTIVE = 0.1
# How much the tests in the solver's units may miss by, once no further step helps.
LENIENCE = 30.0
# A residual that is more than rounding may be this many times `tol`, beside the sides or costs.
DATA_SLACK = 30.0
# Rounding a point to doubles may move its objective by this many times `tol`.
ROUNDING_SLACK = 1000.0
# The residuals' effect on the objective is known only at this point, and may be larger at the
# optimum. These factors, on that effect and on the residuals, cover every drawn model.
EFFECT_SAFETY, RESIDUAL_SAFETY = 10.0, 100.0
# Where rows or columns meet at a narrow angle, their relative residual must be this share of it.
NARROW_ANGLE, ANGLE_SHARE = 1e-3, 1e-4
# A point is suspect when its objective exceeds what the other side allows by this factor.
SUSPICIOUS = 1e6
# Where the first stage computes activities, a residual of the user's is a sum of two of ours.
ACTIVITY_MARGIN = 4.0


class Sums(NamedTuple):
    """What `measure_sides` sums, and then `measure_columns`."""

    dual: float
    dual_terms: float
    gap: float
    primal_drift: float
    primal_effect: float
    primal: float
    primal_terms: float
    dual_violation: float
    dual_size: float
    dual_image: float
    dual_effect: float
    all_terms: float


class Peaks(NamedTuple):
    """What `measure_sides` finds largest, and then `measure_columns`."""

    primal_relative: float
    violation: float
    size: float
    primal_image: float
    absolute: float
    primal_unexplained: float
    dual_relative: float
    dual_unexplained: float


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
        return self.error > 0.1


@dataclass(frozen=True)
class Judge:
    """`scale` multiplied the objective, and `sign` made it a minimisation.

    `angles` are the least of rows and of columns, and `rounding` that of the kernels.
    """

    tol: float
    scale: float
    sign: float
    offset: float
    has_activities: bool
    data: DataSizes
    angles: Array
    rounding: float

    def _in_users_terms(self, value: complex) -> float:
        factor = self.sign / self.scale
        return (factor * value.real + self.offset) + factor * value.imag

    def state(self, totals: Numbers, largest: Array) -> State:
        sums, peaks = Sums(*totals.real.tolist()), Peaks(*largest.tolist())
        exact = Sums(*totals.tolist())
        objective, bound = self._in_users_terms(exact.primal), self._in_users_terms(exact.dual)
        apart = (exact.primal - exact.dual).real + (exact.primal - exact.dual).imag
        users_unit = self.scale * max(1.0, abs(objective))
        cancelled = min(CANCELLATION * (sums.primal_terms + sums.dual_terms), SMALL_OBJECTIVE)
        margin = ACTIVITY_MARGIN if self.has_activities else 1.0
        residuals = Residuals(
            margin * peaks.violation / max(1.0, peaks.size),
            margin * sums.dual_violation / max(1.0, sums.dual_size),
            abs(apart) / max(users_unit, cancelled),
        )
        given = max(residuals.primal, residuals.dual, residuals.gap)

        unit = min(users_unit, max(SMALL_OBJECTIVE, abs(sums.primal)))
        drifts = np.abs([sums.primal_drift, apart - sums.gap - sums.primal_drift])
        # The two objectives can agree by chance while the residuals still move them.
        noise = np.maximum([peaks.primal_relative, peaks.dual_relative], drifts / unit)
        unit_free = max(float(noise.max()), abs(apart) / unit, sums.gap / unit)

        beside_data = np.array([peaks.primal_unexplained, peaks.dual_unexplained]) / self.data
        relative = np.array([peaks.primal_relative, peaks.dual_relative])
        beside_angles = np.maximum(relative, self.rounding) / self.angles
        beside_angles *= self.angles < NARROW_ANGLE
        hidden = np.maximum(beside_data / DATA_SLACK, beside_angles * (self.tol / ANGLE_SHARE))
        firm = max(given, float(hidden.max()))
        # No step mends these two: the rounding in the kernels, and that of the point to doubles.
        blur = sums.all_terms * max(
            self.rounding / unit / LENIENCE,
            DOUBLE.rounding / 2 / max(users_unit, cancelled) / ROUNDING_SLACK,
        )
        effect = abs(apart) + sums.primal_effect + sums.dual_effect
        worst = max(residuals.primal, residuals.dual, *relative, *beside_angles, *beside_data)
        uncertainty = max(
            (EFFECT_SAFETY * effect + DOUBLE.rounding * sums.all_terms) / unit,
            RESIDUAL_SAFETY * float(worst),
        )
        errors = max(firm, unit_free), max(firm, unit_free / LENIENCE, blur), uncertainty
        if not np.isfinite(totals).all():
            unit_free, errors = math.inf, (math.inf,) * 3
        angle = float(self.angles.min())
        return State(
            Measures(objective, bound, residuals, *errors, _suspicion(sums, peaks), angle=angle),
            max(unit_free, given),
            sums.gap,
            sums.gap / unit,
            float(drifts.max()),
            np.array([peaks.absolute, sums.dual_violation]),
            np.maximum(noise, [residuals.primal, residuals.dual]),
            hidden,
        )


def _suspicion(sums: Sums, peaks: Peaks) -> Status | None:
    if not math.isfinite(sum(sums)):
        return None
    if sums.dual > SUSPICIOUS * max(sums.dual_image, 1e-6):
        return Status.infeasible
    if -sums.primal > SUSPICIOUS * max(peaks.primal_image, 1e-6):
        return Status.unbounded
    return None
