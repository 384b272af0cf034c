"""A `Problem` as scaled conic forms, and a point of those as a point of the problem."""

from collections.abc import Sequence

import numpy as np

from .._base import tuning
from .._base.seam import Seam
from .._model.point import Point, StagePoint
from .._model.problem import Problem
from .._model.result import Duals
from .activities import with_activities
from .conic import NO_ROWS, ByScenario, ConicForm, conic_form
from .coupling import with_terms
from .dependence import least_angles
from .proofs.tolerances import DataSizes, typical_size
from .scaling import choose_scales


class ConicProblem:
    """`forms` has the first stage, as one scenario, and then each group.

    `data` and `angles`, the least of rows and of columns, say how small a residual must be.
    With `discounts`, the units ignore outliers and sides that stand in for infinity.
    """

    def __init__(self, problem: Problem, seam: Seam, discounts: bool) -> None:
        self.problem = problem
        whole, coupling = problem._whole_first, problem._coupling
        first, seconds = with_activities(whole, [g.stage for g in problem._groups], seam)
        self.has_activities = first is not whole
        chances = [np.ones(1), *(problem.probabilities[g.indices] for g in problem._groups)]
        sign = 1.0 if problem.sense == "min" else -1.0
        count, total = seam.sum(np.array([problem.scenarios, problem.probabilities.sum()]))
        floor = tuning.LEAST_SCENARIO_WEIGHT * (total or 1.0) / max(count, 1)
        weights = [np.maximum(p, floor) if (p < floor).any() else p for p in chances]
        stages = zip(seconds, chances[1:], strict=True)
        forms = [
            conic_form(first, 1, sign, discounts, coupled=coupling.rows if coupling else NO_ROWS),
            *(conic_form(stage, len(chance), sign, discounts) for stage, chance in stages),
        ]
        forms = with_terms(forms, problem, weights)
        scales = choose_scales(forms, seam, discounts)
        self.data = DataSizes(
            typical_size((form.rhs.summary()[2] for form in forms), seam),
            typical_size((form.cost.summary()[2] for form in forms), seam),
        )
        least = -seam.max(-np.min(list(map(least_angles, forms, scales)), axis=0))
        self.angles, self.priced_angle = least[:2], float(least[2])
        self.forms = list(map(ConicForm.scaled, forms, scales, chances, weights))

    def point(self, tables: Sequence[tuple[ByScenario, ByScenario]]) -> Point:
        """From x and z of each form."""
        first, *groups = (f.point(*at) for f, at in zip(self.forms, tables, strict=True))
        return Point(own_part(first, self.problem), tuple(groups))


def own_part(point: StagePoint, problem: Problem) -> StagePoint:
    """A first stage without its axis of scenarios, and without any activities."""
    size = problem.first.size
    constraints = point.duals.constraints[: len(problem._whole_first.constraints)]
    duals = Duals(point.duals.bounds[0, :size], tuple(part[0] for part in constraints))
    return StagePoint(point.values[0, :size], duals)
