"""A strictly feasible point, found by the adaptive rule on a problem that maximises a margin."""

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array
from ..._base.deadline import checkpoint
from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._cones.barriers import LogarithmicBarrier
from ..._cones.inequalities import Inequalities
from ..._model.constraints import LMI, Constraint, Linear
from ..._model.groups import Group
from ..._model.problem import Problem
from ..._model.result import Result
from ..._model.stage import Stage
from ..adaptive import AdaptiveStep
from ..driver import run
from ..settings import Settings
from .assumptions import FailedAssumption, agreed, scenario_name
from .master import Master

# A rough solve usually ends well inside; only a thin interior needs an accurate one.
TOLERANCES = (1e-2, 1e-6, 1e-10)
# A slack below this share of the terms that it is the sum of may be rounding.
THINNEST = 1e-12


def solve_adaptively(problem: Problem, settings: Settings, seam: Seam, tol: float) -> Result:
    plain = Settings(
        LogarithmicBarrier(), AdaptiveStep(), tol, None, None, settings.threads, False, None
    )
    return run(problem, plain, seam)


def find_start(master: Master, settings: Settings) -> tuple[Array, list[Array]]:
    """y and each batch's x."""
    size = len(master.y)
    first = master.first.batch
    margin = _margin(first)
    own = np.concatenate([first.linked, -margin], axis=1)
    stage = _stage(first, own, None, first.constant, has_margin=True)
    stages = []
    for item in master.batches:
        batch = item.batch
        linked = _stacked(batch.linked, -_margin(batch))
        stages.append(_stage(batch, batch.own, linked, batch.constant, has_margin=False))
    problem = _problem(master, stage, stages)
    for tol in TOLERANCES:
        result = solve_adaptively(problem, settings, master.seam, tol)
        y, recourse = np.array(result.first_stage[:size]), _recourse(master, result)
        if _is_first_inside(master, y) and not _outsider(master, y, recourse):
            return y, recourse
    raise FailedAssumption(1, "none was found: some inequalities leave no room between them")


def complete_start(master: Master, y: Array, name: str, settings: Settings) -> list[Array]:
    """Each batch's x for the user's y, which the messages call `name`."""
    if not _is_first_inside(master, y):
        raise InputError(
            f"{name}: expected a point strictly inside the first stage's constraints and bounds"
        )
    if not master.scenarios:
        return []
    stages = []
    for item in master.batches:
        batch = item.batch
        own, constant = _stacked(batch.own, -_margin(batch)), batch.constant + y @ batch.linked
        stages.append(_stage(batch, own, None, constant, has_margin=True))
    problem = _problem(master, Stage([0.0], lower=0, upper=1), stages)
    for tol in TOLERANCES:
        recourse = _recourse(master, solve_adaptively(problem, settings, master.seam, tol))
        outsider = _outsider(master, y, recourse)
        if not outsider:
            return recourse
    raise InputError(
        f"{name}: expected a point that leaves every scenario a strictly feasible recourse (the "
        f"paper's Assumption 1), but none was found in {outsider}"
    )


def _margin(batch: Inequalities) -> Array:
    """The cones' identity, sized like each row's or LMI's coefficients: (K or 1, 1, entries)."""
    sizes = np.abs(_stacked(batch.own, batch.linked)).max(axis=1, initial=0.0)
    sizes = np.where(sizes > 0, sizes, np.abs(batch.constant))
    at = len(batch.sides)
    for order in batch.lmi_orders:
        block = sizes[:, at : at + order * order]
        block[:] = block.max(axis=1, keepdims=True, initial=0.0) * np.eye(order).ravel()
        at += order * order
    return sizes[:1, None] if (sizes == sizes[0]).all() else sizes[:, None]


def _stacked(upper: Array, lower: Array) -> Array:
    count = max(len(upper), len(lower))
    return np.concatenate([np.broadcast_to(t, (count, *t.shape[1:])) for t in (upper, lower)], 1)


def _stage(
    batch: Inequalities, own: Array, linked: Array | None, constant: Array, has_margin: bool
) -> Stage:
    """The tables as a `Stage`. With `has_margin`, its last variable is to rise, as far as one."""

    def cut(table: Array, at: int, *shape: int) -> Array:
        part = table[..., at : at + int(np.prod(shape))].reshape(*table.shape[:-1], *shape)
        return part[0] if len(part) == 1 else part

    at = len(batch.sides)
    constraints: list[Constraint] = []
    if at:
        technology = None if linked is None else cut(linked, 0, at).swapaxes(-1, -2)
        matrix = cut(own, 0, at).swapaxes(-1, -2)
        constraints.append(Linear(matrix, technology=technology, lower=-cut(constant, 0, at)))
    for order in filter(None, batch.lmi_orders):
        checkpoint()
        where = (at, order, order)
        technology = None if linked is None else cut(linked, *where)
        constraints.append(LMI(cut(own, *where), cut(constant, *where), technology=technology))
        at += order * order
    cost, upper = np.zeros(own.shape[1]), np.full(own.shape[1], np.inf)
    if has_margin:
        cost[-1], upper[-1] = -1.0, 1.0
    return Stage(cost, constraints, upper=upper)


def _problem(master: Master, first: Stage, stages: list[Stage]) -> Problem:
    groups = [Group(stage, place[1]) for stage, place in zip(stages, master.places, strict=True)]
    weights = np.full(master.problem.scenarios, 1 / max(master.scenarios, 1))
    return Problem(first)._with_groups(groups, weights)


def _recourse(master: Master, result: Result) -> list[Array]:
    return [
        np.array([result.second_stage[k][: item.oracle.own] for k in scenarios])
        for item, (_, scenarios) in zip(master.batches, master.places, strict=True)
    ]


def _is_first_inside(master: Master, y: Array) -> bool:
    return bool(_are_inside(master.first.batch, y, np.zeros((1, master.first.oracle.own)))[0])


def _outsider(master: Master, y: Array, recourse: list[Array]) -> str | None:
    """The name of a scenario, in any process, that is not strictly feasible."""
    name = None
    for item, x, (_, scenarios) in zip(master.batches, recourse, master.places, strict=True):
        outside = np.flatnonzero(~_are_inside(item.batch, y, x))
        if len(outside) and not name:
            name = scenario_name(master.problem, scenarios[outside[0]], master.seam)
    return agreed(name, master.seam)


def _are_inside(batch: Inequalities, y: Array, x: Array) -> NDArray[np.bool_]:
    """For each scenario, whether its slack is positive definite beyond rounding."""
    slack = batch.constant + y @ batch.linked + (x[:, None] @ batch.own)[:, 0]
    terms = abs(batch.constant) + abs(y) @ abs(batch.linked)
    noise = THINNEST * (terms + (abs(x[:, None]) @ abs(batch.own))[:, 0])
    at = len(batch.sides)
    inside = np.array(np.isfinite(slack).all(axis=1) & (slack > noise)[:, :at].all(axis=1))
    for order in filter(None, batch.lmi_orders):
        checkpoint()
        block, blur = (t[:, at : at + order**2].reshape(-1, order, order) for t in (slack, noise))
        # A congruence to a unit diagonal, so that a graded matrix is judged fairly.
        root = np.sqrt(np.abs(np.diagonal(block, axis1=1, axis2=2)))
        scale = root[:, :, None] * root[:, None, :]
        inside &= (scale > 0).all(axis=(1, 2))
        lowest = np.linalg.eigvalsh(block[inside] / scale[inside])[:, 0]
        inside[inside] = lowest > (blur[inside] / scale[inside]).max(axis=(1, 2))
        at += order**2
    return inside
