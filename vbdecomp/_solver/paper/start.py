"""A strictly feasible point, found by the adaptive rule on a problem that maximises a margin."""

import numpy as np

from ..._base.arrays import Array, Mask
from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._cones.barriers import LogarithmicBarrier
from ..._cones.inequalities import Affine, Inequalities, stacked
from ..._model.constraints import Constraint, Linear, Sides
from ..._model.groups import Group
from ..._model.matrix import ScenarioMatrix
from ..._model.problem import Problem
from ..._model.result import Result
from ..._model.stage import Stage
from ..adaptive import AdaptiveStep
from ..driver import run
from ..settings import Settings
from . import tuning
from .assumptions import FailedAssumption, agreed, scenario_name
from .master import Master
from .stages import Term


def solve_adaptively(problem: Problem, settings: Settings, seam: Seam, tol: float) -> Result:
    plain = Settings(
        LogarithmicBarrier(), AdaptiveStep(), tol, None, None, settings.threads, False, None
    )
    return run(problem, plain, seam)


def find_start(master: Master, settings: Settings) -> tuple[Array, list[Array]]:
    """y and each batch's x."""
    size, first = len(master.y), master.first.batch
    own = stacked(first.slack.linked, -_margin(first))
    stage = _stage(first, Affine(own, own[:, :0], first.slack.constant), has_margin=True)
    stages = []
    for batch in (item.batch for item in master.batches):
        linked = stacked(batch.slack.linked, -_margin(batch))
        stages.append(_stage(batch, batch.slack._replace(linked=linked), has_margin=False))
    problem = _problem(master, stage, stages)
    for tol in tuning.START_TOLERANCES:
        result = solve_adaptively(problem, settings, master.seam, tol)
        y, recourse = np.array(result.first_stage[:size]), _recourse(master, result)
        if _is_first_inside(master, y) and not _outsider(master, y, recourse):
            return y, recourse
    raise FailedAssumption(1, "none was found: some inequalities leave no room between them")


def complete_start(
    master: Master, given: Array, name: str, settings: Settings
) -> tuple[Array, list[Array]]:
    """As `find_start`, for the user's first stage, which the messages call `name`."""
    origin, directions, y = master.free.origin, master.free.directions, given[master.free.free]
    noise = tuning.CONSISTENT * (abs(origin) + abs(y) @ abs(directions) + abs(given).max(initial=0))
    if (abs(origin + y @ directions - given) > noise).any():
        raise InputError(
            f"{name}: expected a point that meets the first stage's equations, and leaves those "
            "of every scenario a solution"
        )
    if not _is_first_inside(master, y):
        raise InputError(
            f"{name}: expected a point strictly inside the first stage's constraints and bounds"
        )
    if not master.scenarios:
        return y, []
    stages = []
    for batch in (item.batch for item in master.batches):
        own, linked, constant = batch.slack
        slack = Affine(stacked(own, -_margin(batch)), own[:, :0], constant + y[None] @ linked)
        stages.append(_stage(batch, slack, has_margin=True))
    problem = _problem(master, Stage([0.0], lower=0, upper=1), stages)
    for tol in tuning.START_TOLERANCES:
        recourse = _recourse(master, solve_adaptively(problem, settings, master.seam, tol))
        outsider = _outsider(master, y, recourse)
        if not outsider:
            return y, recourse
    raise InputError(
        f"{name}: expected a point that leaves every scenario a strictly feasible recourse (the "
        f"paper's Assumption 1), but none was found in {outsider}"
    )


def _margin(batch: Inequalities) -> Array:
    """The cones' identity, sized like each row's or cone's coefficients: (K or 1, 1, rows)."""
    sizes = np.abs(stacked(*batch.slack[:2])).max(axis=1, keepdims=True, initial=0.0)
    sizes = np.where(sizes > 0, sizes, np.abs(batch.slack.constant))
    for shape, first in batch.form.spans:
        if not shape.is_entrywise:
            block, cone = sizes[..., first : first + shape.size], shape.cone_indices()
            starts = np.flatnonzero(np.diff(cone, prepend=-1))
            block[:] = np.maximum.reduceat(block, starts, axis=2)[..., cone]
    return (sizes[:1] if (sizes == sizes[0]).all() else sizes) * batch.identity


def _stage(batch: Inequalities, slack: Affine, has_margin: bool) -> Stage:
    """A slack in the batch's cones. With `has_margin`, the last variable is to rise, up to one."""

    def like(model: Constraint, first: int) -> Constraint:
        rows = (table[..., first : first + model._shape.size].swapaxes(1, 2) for table in slack)
        own, linked, constant = (table[0] if len(table) == 1 else table for table in rows)
        return model._replace(
            matrix=ScenarioMatrix.from_dense(own),
            technology=ScenarioMatrix.from_dense(linked) if linked.size else None,
            sides=Sides(-constant[..., 0], np.full(model._shape.size, np.inf)),
        )

    form, size = batch.form, slack.own.shape[1]
    models: list[Constraint] = [Linear(np.zeros((form.linear - form.equations, 0)))]
    firsts, source = [form.equations], form.size
    for item in form.stage.constraints:
        # The form gathers the cones of one kind, so its order is not the stage's.
        if item._shape.size and not item._shape.is_entrywise:
            models.append(item)
            firsts.append(int(np.argmax(form.origins.source == source)))
        source += item._shape.size
    cost, upper = np.zeros(size), np.full(size, np.inf)
    if has_margin:
        cost[-1], upper[-1] = -1.0, 1.0
    return Stage(cost, list(map(like, models, firsts)), upper=upper)


def _problem(master: Master, first: Stage, stages: list[Stage]) -> Problem:
    groups = [Group(stage, at.scenarios) for stage, at in zip(stages, master.places, strict=True)]
    weights = np.full(master.problem.scenarios, 1 / max(master.scenarios, 1))
    return Problem(first)._with_groups(groups, weights)


def _recourse(master: Master, result: Result) -> list[Array]:
    return [
        np.array([result.second_stage[k][: item.oracle.own] for k in scenarios])
        for item, (_, _, scenarios) in zip(master.batches, master.places, strict=True)
    ]


def _is_first_inside(master: Master, y: Array) -> bool:
    return bool(_are_inside(master.first, y, np.zeros((1, master.first.oracle.own)))[0])


def _outsider(master: Master, y: Array, recourse: list[Array]) -> str | None:
    """The name of a scenario, in any process, that is not strictly feasible."""
    name = None
    for item, x, (_, _, scenarios) in zip(master.batches, recourse, master.places, strict=True):
        outside = np.flatnonzero(~_are_inside(item, y, x))
        if len(outside) and not name:
            name = scenario_name(master.problem, scenarios[outside[0]], master.seam)
    return agreed(name, master.seam)


def _are_inside(term: Term, y: Array, x: Array) -> Mask:
    """For each scenario, whether its slack is inside the cones beyond rounding."""
    slack, identity = term.batch.slack, term.batch.identity
    return term.oracle.contains(slack.at(x, y) - tuning.THINNEST * slack.terms(x, y) * identity)
