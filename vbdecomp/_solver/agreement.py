"""Check that the ranks' problems are parts of one problem, and weigh them."""

import hashlib
import math
from copy import copy
from numbers import Real
from typing import Any

import numpy as np

from .._base.arrays import frozen
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.matrix import ScenarioMatrix
from .._model.problem import Problem, check_total_probability
from .._model.result import Result
from .settings import Settings

# The `share` of a problem whose probabilities are already those that it has in the whole.
AS_WRITTEN: Any = object()


def require_same(seam: Seam, facts: dict[str, Any]) -> None:
    """Name the first fact in which a rank differs from rank 0."""
    first, *others = seam.gather(facts)
    for name in first:
        for rank, theirs in enumerate(others, 1):
            if theirs.get(name) != first[name]:
                values = f" ({theirs.get(name)!r} against {first[name]!r})"
                if isinstance(first[name], bytes):
                    values = "; to make the numbers equal to the last bit, broadcast them"
                raise InputError(
                    f"{name}: expected the same on every rank, but rank {rank} differs from "
                    f"rank 0{values}"
                )


def digest(*arrays: Any) -> bytes:
    state = hashlib.sha256()
    for array in arrays:
        # Adding zero makes the two zeros one.
        state.update(repr(np.shape(array)).encode() + (np.asarray(array, float) + 0.0).tobytes())
    return state.digest()


def require_same_settings(settings: Settings, seam: Seam) -> None:
    """Those that choose the steps. The time limit, the threads and the callback may differ."""
    if seam.size == 1:
        return
    rule, barrier = settings.rule, settings.barrier
    facts = {
        "barrier": (type(barrier).__name__, barrier.mixture(2, 3), barrier.c1, barrier.c2),
        "step": type(rule).__name__,
        "tol": settings.tol,
        "presolve": bool(settings.presolve),
        "max_iterations": settings.max_iterations,
    }
    for name, value in vars(rule).items():
        is_plain = value is None or isinstance(value, Real | str)
        fact = digest(value) if isinstance(value, np.ndarray) else type(value).__name__
        facts[f"step's {name}"] = value if is_plain else "a function" if callable(value) else fact
    require_same(seam, facts)


def require_same_start(start: Result | None, seam: Seam) -> None:
    """Each rank solves the first stage for itself, and so must begin it at the same point."""
    if seam.size > 1:
        require_same(seam, {"whether there is a start": start is not None})
        if start is not None:
            duals = start.first_duals
            point = digest(
                start.first_stage, duals.bounds, *duals.constraints, *start.expectation_duals
            )
            require_same(seam, {"start's first stage": point})


def part_of_whole(problem: Problem, share: Any, seam: Seam) -> Problem:
    """This rank's problem, with the probabilities that its scenarios have among all ranks."""
    if seam.size > 1:
        require_same(seam, _first_stage_facts(problem))
    if share is AS_WRITTEN or (share is None and seam.size == 1):
        return problem
    if seam.size == 1 and seam.cores is None:
        raise InputError("share: expected only with comm, as one rank's part of the probability")
    counts, shares = zip(*seam.gather((problem.scenarios, _checked(share, problem))), strict=True)
    if all(given is None for given in shares):
        share = problem.scenarios / max(sum(counts), 1)
    elif any(counts):
        for rank, (count, given) in enumerate(zip(counts, shares, strict=True)):
            if count and given is None:
                raise InputError(f"share: expected one from every rank, but rank {rank} gave none")
        check_total_probability(math.fsum(filter(None, shares)), "the ranks' shares")
    part = copy(problem)
    part.probabilities = frozen(float(share or 0) * problem.probabilities)
    return part


def _checked(share: Any, problem: Problem) -> float | None:
    if share is None:
        return None
    if isinstance(share, bool) or not (isinstance(share, Real) and 0 <= float(share) < math.inf):
        raise InputError(f"share: expected the probability of this rank's scenarios, got {share!r}")
    if share and not problem.scenarios:
        raise InputError(f"share: expected 0 from a rank that has no scenario, got {share!r}")
    return float(share)


def _first_stage_facts(problem: Problem) -> dict[str, Any]:
    first = problem.first
    facts = {
        "sense": problem.sense,
        "offset": problem.offset,
        "the number of first-stage variables": first.size,
        "the number of first-stage constraints": len(first.constraints),
        "the first stage's cost": digest(first.cost),
        "the first stage's bounds": digest(first.lower, first.upper),
    }
    if (matrix := first.quadratic) is None:
        matrix = ScenarioMatrix.zeros(0, 0)
    facts["the first stage's quadratic cost"] = digest(matrix.rows, matrix.columns, matrix.shared)
    for index, item in enumerate(first.constraints):
        matrix = item._matrix
        cones = item._shape.cone_indices(), item._shape.identity()
        entries = matrix.rows, matrix.columns, matrix.shared, *cones
        facts[f"the first stage's constraints[{index}]"] = digest(*entries, *item._sides)
    facts["the number of expectations"] = len(problem.expectations)
    for index, row in enumerate(problem.expectations):
        matrix = row._technology or ScenarioMatrix.zeros(0, 0)
        numbers = matrix.rows, matrix.columns, matrix.shared, row.lower, row.upper
        facts[f"the technology and the sides of expectations[{index}]"] = digest(*numbers)
    return facts
