"""A `Problem` as scaled conic forms, and a point of those as a point of the problem."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from .._base import tuning
from .._base.arrays import Array
from .._base.seam import Seam
from .._model.point import Point
from .._model.problem import Problem
from .conic import NO_ROWS, ByScenario, ConicForm, Reading, conic_form
from .coupling import with_terms
from .dependence import least_angles
from .entries import Entries
from .scaling import choose_scales
from .slots import slots_of

# The next problem keeps the units while no number has grown or shrunk by more than this factor.
UNITS_DRIFT = 4.0


class ConicProblem:
    """A problem as the adaptive rule sees it: one scaled conic form for each stage.

    `forms` has the first stage, as one scenario, and then each group. A group has `slots` if its
    scenarios link to different first-stage variables.

    `angles`, the least of rows and of columns, say how small a residual must be.
    The scales of the problem `before` are kept if the pattern is the same and no number has moved
    far.
    """

    def __init__(self, problem: Problem, seam: Seam, before: Self | None = None) -> None:
        self.problem = problem
        first, coupling, sign = problem._whole_first, problem._coupling, problem._sign
        chances = [np.ones(1), *(problem.probabilities[g.indices] for g in problem._groups)]
        count, total = seam.sum(np.array([problem.scenarios, problem.probabilities.sum()]))
        floor = tuning.LEAST_SCENARIO_WEIGHT * (total or 1.0) / max(count, 1)
        weights = [np.maximum(p, floor) if (p < floor).any() else p for p in chances]
        own = before._first if before else None
        if own is None or own.stage is not first or own.sign != sign:
            coupled = coupling.rows if coupling else NO_ROWS
            own = conic_form(first, 1, sign, shrinks_far=True, coupled=coupled)
        # Often only the scenarios change. One solve alone need not pay for the memory.
        self._first: ConicForm | None = own if before else None
        forms = [
            own,
            *(conic_form(stage, len(at), sign, shrinks_far=True) for stage, at in problem._groups),
        ]
        forms = with_terms(forms, problem, weights)
        sizes = [[numbers.summary()[2] for numbers in form.numbers] for form in forms]
        self._sizes = np.concatenate([part for parts in sizes for part in parts])
        if before is not None and not before._suits(forms, self._sizes, seam):
            before = None
        if before is None:
            scales = choose_scales(forms, seam)
        else:
            scales, self._sizes = [form.scales for form in before.forms], before._sizes
        self._readings: list[Reading] = before._readings if before else []
        self.forms: list[ConicForm] = list(map(ConicForm.scaled, forms, scales, chances, weights))
        self.slots = list(map(slots_of, self.forms[1:]))
        if before is not None and before._has_angles_of(self.forms):
            self._angles: Array = before._angles
        else:
            self._angles = np.min(list(map(least_angles, forms, scales)), axis=0)
        least = -seam.max(-self._angles)
        self.angles, self.priced_angle = least[:2], float(least[2])

    def _suits(self, forms: list[ConicForm], sizes: Array, seam: Seam) -> bool:
        """Whether the scales, which were chosen for numbers of `_sizes`, suit every process's."""
        suits = len(forms) == len(self.forms) and all(map(ConicForm.has_rows_of, forms, self.forms))
        if suits:
            ends = np.minimum(sizes, self._sizes), np.maximum(sizes, self._sizes)
            suits = bool((ends[1] <= UNITS_DRIFT * ends[0]).all())
        return not seam.max(np.array([float(not suits)]))[0]

    def _has_angles_of(self, forms: list[ConicForm]) -> bool:
        """Costs count only where the columns' angle is narrow."""
        return self._angles[1] >= tuning.NARROW_ANGLE and all(
            mine.coefficients.equals(theirs.coefficients)
            and mine.quadratic.values.equals(theirs.quadratic.values)
            for mine, theirs in zip(self.forms, forms, strict=True)
        )

    def has_pattern_of(self, other: Self) -> bool:
        mine, theirs = self.forms, other.forms
        if len(mine) != len(theirs) or not all(map(ConicForm.has_pattern_of, mine, theirs)):
            return False
        pairs = zip(self.slots, other.slots, strict=True)
        return all(a.has_pattern_of(b) if a and b else a is b for a, b in pairs)

    def tables(self, point: Point) -> Iterator[tuple[Entries, Entries]]:
        """x and z of each form: the inverse of `point`."""
        return map(ConicForm.tables, self.forms, point)

    def point(self, tables: Sequence[tuple[ByScenario, ByScenario]]) -> Point:
        """From x and z of each form."""
        self._readings = self._readings or [form.reading() for form in self.forms]
        parts = zip(self.forms, tables, self._readings, strict=True)
        return tuple(form.point(*at, reading) for form, at, reading in parts)
