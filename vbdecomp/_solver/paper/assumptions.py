"""What the paper assumes of a problem, and the words for a problem that does not oblige."""

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError
from ..._base.seam import Seam
from ..._cones.derivatives import DEPENDENT, ranks
from ..._cones.inequalities import stacked
from ..._model.problem import Problem
from .equations import FreeProblem
from .quadratic import QuadraticCost
from .subproblems import Batch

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


def require_consistency(free: FreeProblem) -> None:
    places = ["the first stage"] * int(free.contradicted[0].any())
    for part, fails in zip(free.parts[1:], free.contradicted[1:], strict=True):
        places += [
            scenario_name(free.problem, k, free.seam) for k in part.place.scenarios[fails][:1]
        ]
    if place := agreed(places[0] if places else None, free.seam):
        raise FailedAssumption(1, f"a row or bound of {place} cannot hold where the equations do")


def require_independence(free: FreeProblem) -> None:
    cause = None
    batches = [part.batch(free.origin, free.directions) for part in free.parts[1:]]
    for batch, part in zip(batches, free.parts[1:], strict=True):
        dependent = np.flatnonzero(ranks(batch.inequalities.slack.own) < batch.directions)
        if len(dependent) and not cause:
            name = scenario_name(free.problem, part.place.scenarios[dependent[0]], free.seam)
            cause = f"some combination of the variables of {name} changes no constraint"
            cause += NOR_COST if batch.quadratic else ""
    if cause := agreed(cause, free.seam):
        raise FailedAssumption(3, cause)
    rank = ranks(free.parts[0].reduced.slack.linked)[0]
    if rank < len(free.free_cost) and not _first_stage_is_seen(free, batches):
        cause = (
            "some combination of the first-stage variables and the recourse changes no constraint"
        )
        raise FailedAssumption(3, cause + (NOR_COST if free.is_quadratic else ""))


def _first_stage_is_seen(free: FreeProblem, batches: list[Batch]) -> bool:
    """Whether every direction of y changes a slack or a quadratic cost, whatever the recourse."""
    size = len(free.free_cost)
    first = _entries_balanced(_with_cost(free.parts[0].reduced.slack.linked, free.free_quadratic))[
        0
    ]
    gram, lengths = np.zeros((size, size)), np.zeros(size)
    for batch in batches:
        slack, own = batch.inequalities.slack, batch.cost.shape[1]
        rows = _entries_balanced(_with_cost(stacked(*slack[:2]), batch.quadratic))
        span = np.linalg.qr(rows[:, :own].transpose(0, 2, 1))[0]
        span = span * (np.arange(span.shape[2]) < batch.directions[:, None, None])
        linked = rows[:, own:]
        rest = linked - linked @ span @ span.transpose(0, 2, 1)
        gram += (rest @ rest.transpose(0, 2, 1)).sum(axis=0)
        lengths += (linked**2).sum(axis=(0, 2))
    gram = free.seam.sum(gram.ravel()).reshape(size, size) + first @ first.T
    lengths = np.sqrt(free.seam.sum(lengths) + (first**2).sum(axis=1))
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
