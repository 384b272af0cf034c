"""A strictly feasible point, which the adaptive rule finds on the problem without its costs.

Its iterates tend to the middle of the feasible set. So an inequality whose slack vanishes there can
only hold as an equation, and the duals of such rows show why.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Mask
from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._cones.barriers import LogarithmicBarrier
from ..._cones.derivatives import are_inside
from ..._model.groups import Group
from ..._model.point import Point, StagePoint
from ..._model.problem import Problem
from ..._model.result import Result
from ..._model.stage import Stage
from ..._model.transforms import costless, substituted
from ..adaptive import AdaptiveStep
from ..driver import run
from ..settings import Settings
from ..starts import point_of
from .assumptions import FailedAssumption, agreed, scenario_name
from .elimination import CONSISTENT
from .equations import LARGEST_PART, FreeProblem, Part

# A rough solve usually ends well inside; only a thin interior needs an accurate one.
TOLERANCES = (1e-2, 1e-6, 1e-10)
# A slack below this share of the terms that it is the sum of may be rounding.
THINNEST = 1e-12
# With more scenarios than this in a process, a sample of them proposes y. That saves memory.
MOST_AT_ONCE = 4 * LARGEST_PART


class Start(NamedTuple):
    """The free variables of the first stage, and those of each part after it."""

    free: FreeProblem
    y: Array
    recourse: list[Array]


def solve_adaptively(
    problem: Problem, settings: Settings, seam: Seam, tol: float, presolve: bool = True
) -> Result:
    plain = Settings(
        LogarithmicBarrier(), AdaptiveStep(), tol, None, None, settings.threads, False, None
    )
    return run(problem, replace(plain, presolve=presolve), seam)


def _feasible(problem: Problem, settings: Settings, seam: Seam, tol: float) -> Point:
    count = max(seam.sum(np.array([problem.scenarios], float))[0], 1.0)
    stages = [costless(stage) for stage, _ in problem._stages]
    problem = problem._with_stages(stages, np.full(problem.scenarios, 1 / count))
    problem.offset = 0.0
    # Presolve would hide the rows that leave no room.
    return point_of(problem, solve_adaptively(problem, settings, seam, tol, presolve=False))


def find_start(free: FreeProblem, settings: Settings, may_pin: bool) -> Start:
    """With `may_pin`, inequalities that leave no room become equations of a new `FreeProblem`."""
    problem, seam = free.problem, free.seam
    if seam.max(np.array([float(problem.scenarios)]))[0] > MOST_AT_ONCE:
        y = _feasible(_sample(problem), settings, seam, TOLERANCES[0])[0].values[0, free.free]
        if _is_first_inside(free, y) and isinstance(found := _completed(free, y, settings), Start):
            return found
    points = []
    for tol in TOLERANCES:
        points.append(_feasible(problem, settings, seam, tol))
        if start := _start_at(free, points[-1]):
            return start
    if may_pin:
        rough, fine = (list(_slacks_and_duals(free, points[index])) for index in (0, -1))
        free = FreeProblem(problem, seam, list(map(_vanishing, free.parts, rough, fine)))
        is_consistent = not agreed("no" * any(fails.any() for fails in free.contradicted), seam)
        if is_consistent and free.adopt_ray([duals for _, duals in fine]):
            for point in points:
                if start := _start_at(free, point):
                    return start
    raise FailedAssumption(1, "none was found: some inequalities leave no room between them")


def complete_start(
    free: FreeProblem, given: Array, name: str, settings: Settings, may_pin: bool
) -> Start:
    """As `find_start`, for the user's first stage, which the messages call `name`."""
    found = _at_given(free, given, settings)
    if not isinstance(found, Start) and may_pin:
        found = _at_given(find_start(free, settings, may_pin).free, given, settings)
    if not isinstance(found, Start):
        raise InputError(f"{name}: expected a point {found}")
    return found


def _at_given(free: FreeProblem, given: Array, settings: Settings) -> Start | str:
    """Or what is wrong with that first stage."""
    origin, directions, y = free.origin, free.directions, given[free.free]
    noise = CONSISTENT * (abs(origin) + abs(y) @ abs(directions) + abs(given).max(initial=0))
    if (abs(origin + y @ directions - given) > noise).any():
        return (
            "that meets the first stage's equations, and leaves those of every scenario a solution"
        )
    if not _is_first_inside(free, y):
        return "strictly inside the first stage's constraints and bounds"
    if isinstance(found := _completed(free, y, settings), Start):
        return found
    return (
        "that leaves every scenario a strictly feasible recourse (the paper's Assumption 1), but "
        f"none was found in {found}"
    )


def _completed(free: FreeProblem, y: Array, settings: Settings) -> Start | str:
    """Find each part's recourse to y, or name a scenario that has none."""
    recourse, name, decision = [], None, free.origin + y @ free.directions
    for part in free.parts[1:]:
        count = len(part.probabilities)
        group = Group(substituted(part.form.stage, decision), np.arange(count))
        alone = Problem(Stage([0.0], lower=0, upper=1))._with_groups([group], np.ones(count))
        for tol in TOLERANCES:
            v = part.free_part(_feasible(alone, settings, Seam(), tol)[1].values)
            if not (name := _outsider(free, part, y, v)):
                break
        else:
            break
        recourse.append(v)
    return agreed(name, free.seam) or Start(free, y, recourse)


def _sample(problem: Problem) -> Problem:
    groups, count, stride = [], 0, -(-problem.scenarios // LARGEST_PART)
    for stage, indices in problem._groups:
        chosen = np.arange(0, len(indices), max(stride, 1))
        groups.append(Group(stage._take(chosen), count + np.arange(len(chosen))))
        count += len(chosen)
    return Problem(problem.first)._with_groups(groups, np.ones(count))


def _own(part: Part, point: Point) -> StagePoint:
    return StagePoint(*(table[part.place.members] for table in point[part.place.stage]))


def _start_at(free: FreeProblem, point: Point) -> Start | None:
    """The point, moved onto the equations, if it is then strictly feasible."""
    y = point[0].values[0, free.free]
    recourse = [part.free_part(_own(part, point).values) for part in free.parts[1:]]
    names = (_outsider(free, part, y, v) for part, v in zip(free.parts[1:], recourse, strict=True))
    is_outside = agreed(next(filter(None, names), None), free.seam)
    return Start(free, y, recourse) if _is_first_inside(free, y) and not is_outside else None


def _slacks_and_duals(free: FreeProblem, point: Point) -> Iterator[tuple[Array, Array]]:
    """Of each part's rows. A slack that the finest tolerance cannot tell from zero is zero."""
    y = point[0].values[0]
    for part in free.parts:
        own = _own(part, point)
        x = own.values[:, : part.rows.own.shape[1]]
        slack = abs(part.rows.at(x, y))
        terms = part.rows.terms(abs(x) + part.units, abs(y) + free.units)
        slack[slack <= 10 * TOLERANCES[-1] * terms] = 0.0
        yield slack, np.array(part.form.tables(own)[1].dense(len(x)))


def _vanishing(part: Part, rough: tuple[Array, Array], fine: tuple[Array, Array]) -> Mask:
    """The linear inequalities whose slack vanishes as the tolerance falls, and not their dual."""
    (old_slack, old_dual), (slack, dual) = rough, fine
    is_linear = part.reduced.live & (np.arange(part.form.height) < part.form.linear)
    return np.asarray(is_linear & (slack <= old_slack / 100) & (dual > abs(old_dual) / 100))


def _is_first_inside(free: FreeProblem, y: Array) -> bool:
    return bool(_are_inside(free.parts[0], y, np.zeros((1, 0)))[0])


def _outsider(free: FreeProblem, part: Part, y: Array, v: Array) -> str | None:
    """The name of a scenario of the part that is not strictly feasible."""
    outside = part.place.scenarios[~_are_inside(part, y, v)]
    return scenario_name(free.problem, outside[0], free.seam) if len(outside) else None


def _are_inside(part: Part, y: Array, v: Array) -> Mask:
    """For each scenario, whether its slack is inside the cones beyond rounding."""
    batch, slack = part.reduced, part.reduced.slack
    return are_inside(batch, slack.at(v, y) - THINNEST * slack.terms(v, y) * batch.identity)
