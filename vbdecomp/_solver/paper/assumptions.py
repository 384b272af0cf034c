"""What the paper assumes of a problem, and the words for a problem that does not oblige."""

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._cones.derivatives import DEPENDENT, ranks
from ..._cones.inequalities import stacked
from ..._model.problem import Problem
from .master import Master
from .quadratic import QuadraticCost

ADVICE = 'solve with step="adaptive", which does not need that'
NOR_COST = " and has no quadratic cost"


class FailedAssumption(InputError):
    """Raised by every process alike."""

    def __init__(self, number: int, cause: str) -> None:
        assumption = {
            1: "a point strictly inside every inequality",
            2: "a bounded set of minimisers",
            3: "variables with linearly independent coefficients",
        }[number]
        super().__init__(
            f"The paper's method needs {assumption} (Assumption {number}), but {cause}; {ADVICE}"
        )


def agreed(cause: str | None, seam: Seam) -> str | None:
    """The first cause that any process found."""
    return next((found for found in seam.gather(cause) if found), None)


def scenario_name(problem: Problem, index: int, seam: Seam) -> str:
    if problem.scenario_names:
        return f"scenario {problem.scenario_names[index]!r}"
    return f"scenario {index}" + (f" of rank {seam.rank}" if seam.size > 1 else "")


def require_consistency(master: Master) -> None:
    places = ["the first stage"] * int(master.free.contradicted[0].any())
    for part, fails in zip(master.free.parts[1:], master.free.contradicted[1:], strict=True):
        places += [scenario_name(master.problem, k, master.seam) for k in part.scenarios[fails][:1]]
    if place := agreed(places[0] if places else None, master.seam):
        raise FailedAssumption(1, f"a row or bound of {place} cannot hold where the equations do")


def require_independence(master: Master) -> None:
    cause = None
    for item, place in zip(master.batches, master.places, strict=True):
        dependent = np.flatnonzero(ranks(item.batch.slack.own) < item.oracle.own)
        if len(dependent) and not cause:
            name = scenario_name(master.problem, place.scenarios[dependent[0]], master.seam)
            cause = f"some combination of the variables of {name} changes no constraint"
            cause += NOR_COST if item.quadratic else ""
    if cause := agreed(cause, master.seam):
        raise FailedAssumption(3, cause)
    if master.first.oracle.own < len(master.y) and not _first_stage_is_seen(master):
        cause = (
            "some combination of the first-stage variables and the recourse changes no constraint"
        )
        raise FailedAssumption(3, cause + (NOR_COST if master.is_quadratic else ""))


def _first_stage_is_seen(master: Master) -> bool:
    """Whether every direction of y changes a slack or a quadratic cost, whatever the recourse."""
    size = len(master.y)
    first = _with_cost(master.first.batch.slack.linked, master.free.free_quadratic)
    first = _entries_balanced(first)[0]
    gram, lengths = np.zeros((size, size)), np.zeros(size)
    for item in master.batches:
        rows = _entries_balanced(_with_cost(stacked(*item.batch.slack[:2]), item.quadratic))
        span = np.linalg.qr(rows[:, : item.oracle.own].transpose(0, 2, 1))[0]
        linked = rows[:, item.oracle.own :]
        rest = linked - linked @ span @ span.transpose(0, 2, 1)
        gram += (rest @ rest.transpose(0, 2, 1)).sum(axis=0)
        lengths += (linked**2).sum(axis=(0, 2))
    gram = master.seam.sum(gram.ravel()).reshape(size, size) + first @ first.T
    lengths = np.sqrt(master.seam.sum(lengths) + (first**2).sum(axis=1))
    # Eigenvalues of a Gram matrix are squares, and below this they are rounding.
    resolution = 1e-3 * DEPENDENT * size
    return bool(
        lengths.all() and np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] > resolution
    )


def _with_cost(rows: Array, quadratic: QuadraticCost | None) -> Array:
    """A table (K or 1, variables, rows), and after its rows those whose squares are the cost."""
    if quadratic is None:
        return rows
    return stacked(rows.swapaxes(1, 2), quadratic.roots().swapaxes(1, 2)).swapaxes(1, 2)


def _entries_balanced(tables: Array) -> Array:
    largest = np.abs(tables).max(axis=-2, keepdims=True, initial=0.0)
    return tables / np.where(largest > 0, largest, 1.0)
